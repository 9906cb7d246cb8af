//! File name patterns such as `SHP*.CSV`, in any letter case.
//!
//! The glob crates say only whether a name fits. A pair of files also needs what each `*` stood for.

use std::fmt;
use std::str::FromStr;

use regex_lite::Regex;

#[derive(Debug, Clone)]
pub struct Glob {
    text: String,
    /// For a name in lower case. Each `*` and `?` is a group.
    regex: Regex,
}

impl Glob {
    pub fn matches(&self, name: &str) -> bool {
        self.regex.is_match(&name.to_lowercase())
    }

    /// What each `*` and `?` stands for in `name`, in lower case.
    pub fn wildcards(&self, name: &str) -> Option<Vec<String>> {
        let name = name.to_lowercase();
        let found = self.regex.captures(&name)?;
        Some(found.iter().skip(1).flatten().map(|part| part.as_str().to_owned()).collect())
    }

    pub fn wildcard_count(&self) -> usize {
        self.regex.captures_len() - 1
    }

    /// The pattern with `wildcards` in the places of its `*` and `?`.
    pub fn filled(&self, wildcards: &[String]) -> String {
        let mut wildcards = wildcards.iter();
        let mut name = String::new();
        for character in self.text.chars() {
            match character {
                '*' | '?' => name += wildcards.next().map_or("", String::as_str),
                _ => name.push(character),
            }
        }
        name
    }
}

impl fmt::Display for Glob {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

impl FromStr for Glob {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.contains(['/', '\\']) {
            return Err(
                r#"Give a pattern for a file's name, such as "SHP*.CSV", without a folder or a backslash"#,
            );
        }
        let mut pattern = String::from("(?s)^");
        let mut in_class = false;
        let mut in_choice = false;
        for character in text.to_lowercase().chars() {
            match character {
                '!' if in_class && pattern.ends_with('[') => pattern.push('^'),
                '-' if in_class => pattern.push('-'),
                ']' if in_class => {
                    in_class = false;
                    pattern.push(']');
                }
                '[' if !in_class => {
                    in_class = true;
                    pattern.push('[');
                }
                '*' if !in_class => pattern += "(.*)",
                '?' if !in_class => pattern += "(.)",
                '{' if !in_class && !in_choice => {
                    in_choice = true;
                    pattern += "(?:";
                }
                ',' if !in_class && in_choice => pattern.push('|'),
                '}' if !in_class && in_choice => {
                    in_choice = false;
                    pattern.push(')');
                }
                _ => pattern += &regex_lite::escape(&character.to_string()),
            }
        }
        match Regex::new(&format!("{pattern}$")) {
            Ok(regex) => Ok(Self { text: text.to_owned(), regex }),
            Err(_) => {
                Err("A [ or { is not closed, or holds nothing. A pattern may have *, ?, [0-9] and {CSV,TXT}")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_fits_whole_names_in_any_case() {
        for (pattern, fits, misses) in [
            ("SHP*.CSV", "shp0007.Csv", "SHP0007.CSV.bak"),
            ("a.b", "A.B", "axb"),
            ("Ü??.*", "ü12.txt", "ü1.txt"),
            ("S[0-9][!x].{csv,txt}", "S1a.TXT", "S1x.txt"),
            ("a+(b).csv", "a+(b).csv", "aab.csv"),
        ] {
            let glob: Glob = pattern.parse().unwrap();
            assert!(glob.matches(fits) && !glob.matches(misses), "{pattern}");
        }
        for bad in ["out/*.csv", "[0-9.csv", "*.{csv"] {
            assert!(bad.parse::<Glob>().is_err(), "{bad}");
        }
    }

    #[test]
    fn what_a_star_stood_for_names_the_other_file() {
        let stars = "HDR*_?.CSV".parse::<Glob>().unwrap().wildcards("hdr0007_1.csv").unwrap();
        assert_eq!("LIN*_?.CSV".parse::<Glob>().unwrap().filled(&stars), "LIN0007_1.CSV");
    }
}
