//! Which of an inbox's files are one route's, and what their markers are called.

use std::str::FromStr;

use super::names::{self, Name};
use crate::model::glob::Glob;
use crate::model::job_id::JobId;

/// One route's `include` and `exclude`, and its `marker` if it waits for markers.
#[derive(Debug, Clone)]
pub struct FileFilter {
    pub route: String,
    pub include: Vec<Glob>,
    pub exclude: Vec<Glob>,
    pub marker: Option<MarkerName>,
}

#[derive(Debug, Clone)]
pub struct Selection {
    pub own: FileFilter,
    /// The other routes that share the inbox.
    pub others: Vec<FileFilter>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Owner<'a> {
    ThisRoute,
    /// It is a marker of this route's, which is no job.
    Marker,
    /// It is left alone, and not reported.
    SomeoneElse,
    /// The route of this name includes it too, so neither takes it.
    Contested(&'a str),
    /// It is a `rejected.csv` in a shared inbox, and belongs to this job's route.
    RouteOf(JobId),
}

impl FileFilter {
    pub fn is_narrow(&self) -> bool {
        !self.include.is_empty() || !self.exclude.is_empty()
    }

    fn takes(&self, name: &str) -> bool {
        let fits = |globs: &[Glob]| globs.iter().any(|glob| glob.matches(name));
        (self.include.is_empty() || fits(&self.include)) && !fits(&self.exclude)
    }

    fn is_marker(&self, name: &str) -> bool {
        self.marker.as_ref().is_some_and(|marker| marker.fits(name))
    }
}

impl Selection {
    pub fn owner(&self, name: &str) -> Owner<'_> {
        if self.own.is_marker(name) {
            return Owner::Marker;
        }
        if self.others.iter().any(|other| other.is_marker(name)) {
            return Owner::SomeoneElse;
        }
        // We have named that file, so the patterns for the ERP's names cannot be expected to fit it.
        match names::corrected_job(name) {
            Some(_) if self.others.is_empty() => Owner::ThisRoute,
            Some(job) => Owner::RouteOf(job),
            None => self.owner_by_patterns(name),
        }
    }

    pub fn owner_by_patterns(&self, name: &str) -> Owner<'_> {
        if !self.own.takes(name) {
            return Owner::SomeoneElse;
        }
        match self.others.iter().find(|other| other.takes(name)) {
            Some(other) => Owner::Contested(&other.route),
            None => Owner::ThisRoute,
        }
    }

    /// The markers, in lower case, that some route waits for before it takes the file `name`.
    pub fn markers_for(&self, name: &str) -> Vec<String> {
        let filters = || [&self.own].into_iter().chain(&self.others);
        if filters().any(|filter| filter.is_marker(name)) || names::is_temporary(name) {
            return Vec::new();
        }
        let takers = filters().filter(|filter| filter.takes(name));
        takers.filter_map(|filter| Some(filter.marker.as_ref()?.of(name))).collect()
    }

    /// Of the routes that share an inbox, one holds its lock for all.
    pub fn locks_inbox(&self) -> bool {
        self.others.iter().all(|other| self.own.route < other.route)
    }
}

/// A route's `marker`, such as `{name}.OK`. Markers are matched in any letter case.
#[derive(Debug, Clone)]
pub struct MarkerName {
    /// What stands before and after the file's name, in lower case.
    before: String,
    after: String,
    has_extension: bool,
}

impl Default for MarkerName {
    fn default() -> Self {
        Self { before: String::new(), after: ".done".to_owned(), has_extension: true }
    }
}

impl MarkerName {
    /// The marker of the file `name`, in lower case.
    pub fn of(&self, name: &str) -> String {
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        let middle = if self.has_extension { name } else { stem };
        format!("{}{}{}", self.before, middle.to_lowercase(), self.after)
    }

    /// Whether `ORDERS.HDR` and `ORDERS.LIN` would have one marker.
    pub fn may_be_shared(&self) -> bool {
        !self.has_extension
    }

    fn fits(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        name.strip_prefix(&self.before).is_some_and(|rest| rest.ends_with(&self.after))
    }
}

impl FromStr for MarkerName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.to_lowercase();
        let whole = text.split_once("{name}.{ext}");
        let Some((before, after)) = whole.or(text.split_once("{name}")) else {
            return Err(r#"It needs {name} or {name}.{ext}, as in "{name}.OK" or "{name}.{ext}.done""#);
        };
        let example = format!("{before}x{after}");
        if example.len() == 1 || example.contains(['{', '}']) || Name::of(&example).whole() != example {
            return Err(
                r#"Beside {name} or {name}.{ext} it needs plain text that a file's name can have, as in "{name}.OK""#,
            );
        }
        Ok(Self { before: before.to_owned(), after: after.to_owned(), has_extension: whole.is_some() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filter(route: &str, include: &str, exclude: &str, marker: Option<&str>) -> FileFilter {
        let globs = |text: &str| text.split_whitespace().map(|glob| glob.parse().unwrap()).collect();
        let marker = marker.map(|marker| marker.parse().unwrap());
        FileFilter { route: route.to_owned(), include: globs(include), exclude: globs(exclude), marker }
    }

    #[test]
    fn each_name_in_a_shared_inbox_has_one_owner_at_most() {
        let own = filter("parcels", "SHP*", "*.bak", Some("{name}.OK"));
        let others = vec![filter("codes", "ART* *.xml", "", Some("RDY_{name}.{ext}"))];
        let selection = Selection { own, others };
        for (name, owner) in [
            ("shp1.csv", Owner::ThisRoute),
            ("SHP1.ok", Owner::Marker),
            ("SHP1.BAK", Owner::SomeoneElse),
            ("ART1.CSV", Owner::SomeoneElse),
            ("rdy_SHP.xml", Owner::SomeoneElse),
            ("SHP1.XML", Owner::Contested("codes")),
            ("ART1.1m9rx0000000a.update-2.rejected.csv", Owner::RouteOf("1m9rx0000000a".parse().unwrap())),
        ] {
            assert_eq!(selection.owner(name), owner, "{name}");
        }
        assert_eq!(selection.markers_for("SHP1.XML"), ["shp1.ok", "rdy_shp1.xml"]);
    }

    #[test]
    fn a_marker_is_named_after_its_file() {
        assert_eq!(MarkerName::default().of("Orders.CSV"), "orders.csv.done");
        assert_eq!(MarkerName::default().of("orders"), "orders.done");
        for bad in ["READY.FLG", "{name}", "{name}.{ext}", "{name}.{job}", "ok/{name}", ".{name}"] {
            assert!(bad.parse::<MarkerName>().is_err(), "{bad}");
        }
    }
}
