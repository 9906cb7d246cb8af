//! The names that we ignore in an inbox, and the names that we write.

use std::str::FromStr;

use crate::model::job_id::JobId;

/// What is left of 255 bytes after a job id and the longest of our endings, with room for a template's own.
const STEM_BYTES: usize = 150;
const EXTENSION_BYTES: usize = 16;

/// Hidden files, and those that file managers leave behind, which nobody expects an answer to.
pub fn is_hidden_or_system(name: &str) -> bool {
    name.starts_with('.')
        || ["thumbs.db", "desktop.ini"].iter().any(|system| name.eq_ignore_ascii_case(system))
}

/// Files that a program is still writing, and will rename or remove.
pub fn is_temporary(name: &str) -> bool {
    name.starts_with("~$")
        || [".tmp", ".part", ".filepart", ".crdownload"].iter().any(|end| strip(name, end).is_some())
}

/// The job whose rejected rows a file is named as: `orders.JOB.rejected.csv`, whatever it was saved as since. A
/// browser or a file manager may have made that `orders.JOB.rejected (1).csv`.
pub fn corrected_job(name: &str) -> Option<JobId> {
    let (start, _) = name.rsplit_once('.')?;
    let mut parts = start.rsplit('.');
    let word = parts.next()?.split(|letter: char| !letter.is_alphabetic()).next()?;
    if !word.eq_ignore_ascii_case("rejected") {
        return None;
    }
    let last = parts.next()?;
    let job = if last.starts_with("update-") { parts.next()? } else { last };
    job.parse().ok()
}

fn strip<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    let (start, end) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    if end.eq_ignore_ascii_case(ending) { Some(start) } else { None }
}

/// A dropped file's name, in parts that are legal on Windows too and leave room for ours.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Name {
    pub stem: String,
    /// With its dot, or empty.
    extension: String,
}

impl Name {
    pub fn of(dropped: &str) -> Self {
        let legal =
            dropped.replace(|c: char| c.is_control() || r#"<>:"/\|?*"#.contains(c) || c == '\u{fffd}', "_");
        let legal = legal.trim_matches(['.', ' ']);
        let (stem, extension) = match legal.rfind('.') {
            Some(dot) if legal.len() - dot <= EXTENSION_BYTES => legal.split_at(dot),
            _ => (legal, ""),
        };
        let stem = stem.get(..stem.floor_char_boundary(STEM_BYTES)).unwrap_or(stem);
        let guard = if stem.is_empty() || is_device(stem) { "_" } else { "" };
        Self { stem: format!("{guard}{stem}"), extension: extension.to_owned() }
    }

    /// `orders.JOB.csv`, or `orders~2.JOB.csv` for the second file of a job that would be called that.
    pub fn kept(&self, job: JobId, copy: usize) -> String {
        let Self { stem, extension } = self;
        if copy < 2 { format!("{stem}.{job}{extension}") } else { format!("{stem}~{copy}.{job}{extension}") }
    }

    /// The name of a result in the ERP's layout. The sender's parts go in last, so that braces in them stay text.
    pub fn fill_result_name(&self, template: &str, job: JobId, update: u32) -> String {
        let extension = self.extension.trim_start_matches('.').replace(['{', '}'], "_");
        let filled = template
            .replace("{job}", &job.to_string())
            .replace("{update}", &update.to_string())
            .replace("{ext}", &extension)
            .replace("{EXT}", &extension.to_uppercase())
            .replace("{name}", &self.stem);
        legal_as_a_whole(filled.trim_start_matches('.'))
    }

    pub fn whole(&self) -> String {
        legal_as_a_whole(&format!("{}{}", self.stem, self.extension))
    }
}

/// Parts that are legal can still make up a device's name, or end in a dot or a space, which Windows would drop.
fn legal_as_a_whole(name: &str) -> String {
    let guard = if is_device(name) { "_" } else { "" };
    format!("{guard}{}", name.trim_end_matches(['.', ' ']))
}

/// Windows opens a device for these, whatever follows the first dot.
fn is_device(stem: &str) -> bool {
    let first = stem.split('.').next().unwrap_or(stem).trim_end().to_ascii_uppercase();
    let port = first.strip_prefix("COM").or_else(|| first.strip_prefix("LPT"));
    ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&first.as_str())
        || port.is_some_and(|number| number.chars().count() == 1 && "0123456789¹²³".contains(number))
}

/// The jobs that a name made by [`Name::kept`] may belong to. A sender's own 13 digits look like an id too.
pub fn jobs_in(kept: &str) -> Vec<JobId> {
    kept.rsplit('.').take(2).filter_map(|part| part.parse().ok()).collect()
}

/// How a route's outputs are named.
#[derive(Debug, Clone)]
pub struct Template(String);

impl Default for Template {
    fn default() -> Self {
        Self("{name}.{job}.{part}.{ext}".to_owned())
    }
}

impl Template {
    /// `part` is such as `result` or `update-1.aperak`.
    pub fn fill(&self, name: &Name, job: JobId, part: &str, extension: &str) -> String {
        // The sender's name goes in last, so that braces in it stay text.
        let filled = self
            .0
            .replace("{job}", &job.to_string())
            .replace("{part}", part)
            .replace("{ext}", extension)
            .replace("{EXT}", &extension.to_uppercase())
            .replace("{name}", &name.stem);
        legal_as_a_whole(&filled)
    }
}

impl FromStr for Template {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let count = |field: &str| text.matches(field).count();
        if count("{job}") != 1
            || count("{part}") != 1
            || count("{ext}") + count("{EXT}") != 1
            || count("{name}") > 1
        {
            return Err(
                "So that no two outputs share a name, it needs {job}, {part} and {ext} or {EXT}, once each",
            );
        }
        let mut rest = text.to_owned();
        for field in ["{job}", "{part}", "{ext}", "{EXT}", "{name}"] {
            rest = rest.replace(field, "");
        }
        let plain = rest.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        if !plain || rest.len() > 40 || text.starts_with('.') || text.ends_with('.') {
            return Err(
                "Beside its fields it may have up to 40 letters, digits, dots, - and _, and no dot at either end",
            );
        }
        Ok(Self(text.to_owned()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn job() -> JobId {
        "1m9rx0000000a".parse().unwrap()
    }

    #[test]
    fn kept_names_are_legal_everywhere() {
        for (dropped, kept) in [
            ("orders.csv", "orders.1m9rx0000000a.csv"),
            ("orders.2026.12.CSV", "orders.2026.12.1m9rx0000000a.CSV"),
            ("orders", "orders.1m9rx0000000a"),
            ("a:b?\n.csv ", "a_b__.1m9rx0000000a.csv"),
            ("nul.csv", "_nul.1m9rx0000000a.csv"),
            ("Zoë \u{fffd}.pdf", "Zoë _.1m9rx0000000a.pdf"),
        ] {
            assert_eq!(Name::of(dropped).kept(job(), 1), kept);
            assert_eq!(jobs_in(kept), [job()]);
        }
    }

    #[test]
    fn names_that_are_made_of_parts_are_legal_as_a_whole() {
        assert_eq!(Name::of("orders .csv").fill_result_name("{name}", job(), 0), "orders");
        assert_eq!(Name::of("orders.con").fill_result_name("{ext}.RES", job(), 0), "_con.RES");
        assert_eq!(Name::of("com².csv").whole(), "_com².csv");
        assert_eq!(Name::of("com10.csv").whole(), "com10.csv");
        let cut_at_a_dot = format!("{}.{}", "a".repeat(STEM_BYTES - 1), "b".repeat(40));
        assert_eq!(Name::of(&cut_at_a_dot).whole(), "a".repeat(STEM_BYTES - 1));
    }

    #[test]
    fn the_longest_name_still_fits() {
        let template: Template = format!("{{name}}{{job}}{}{{part}}{{ext}}", "x".repeat(40)).parse().unwrap();
        let name = Name::of(&format!("{}.csv", "é".repeat(125)));
        assert!(template.fill(&name, job(), "update-1000000.rejected", "json").len() <= 255);
        assert!(name.kept(job(), 1).ends_with("é.1m9rx0000000a.csv"));
    }

    #[test]
    fn a_template_must_tell_outputs_apart_and_stay_in_its_folder() {
        for bad in ["{name}.{ext}", "../{job}.{part}.{ext}", ".{job}.{part}.{ext}", "{job}{part}{ext}{day}"] {
            assert!(bad.parse::<Template>().is_err(), "{bad}");
        }
        let template: Template = "BD_{name}_{job}_{part}.{EXT}".parse().unwrap();
        assert_eq!(
            template.fill(&Name::of("{job}.csv"), job(), "result", "csv"),
            "BD_{job}_1m9rx0000000a_result.CSV"
        );
    }

    #[test]
    fn temporary_names_are_told_in_any_case() {
        for name in ["a.TMP", "a.csv.part", "~$a.xlsx", "a.filepart", "a.crdownload"] {
            assert!(is_temporary(name), "{name}");
        }
        assert!(!is_temporary("part.csv") && !is_temporary("é"));
    }
}
