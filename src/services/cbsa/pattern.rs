//! A document's details read from its file name, for ERPs that can write no manifest.

use std::str::FromStr;

use regex_lite::Regex;

use super::image::Manifest;
use crate::formats::table::Grid;
use crate::model::record::Row;

const FIELDS: [&str; 6] = [
    Manifest::URN.name,
    Manifest::FUNCTION.name,
    Manifest::DOCUMENT_TYPE.name,
    Manifest::REFERENCE.name,
    Manifest::EFFECTIVE_DATE.name,
    Manifest::EXPIRY_DATE.name,
];

/// Such as `{urn}_{document_type}_{reference}`, for a name without its extension.
pub struct Pattern {
    pub text: String,
    pub fields: Vec<String>,
    regex: Regex,
}

impl Pattern {
    /// The name as a manifest of one row, if it fits.
    pub fn manifest(&self, name: &str) -> Option<Grid> {
        let is_extension = |end: &str| end.len() <= 4 && end.bytes().all(|byte| byte.is_ascii_alphabetic());
        let stem = name.rsplit_once('.').filter(|(_, end)| is_extension(end)).map_or(name, |(stem, _)| stem);
        let found = self.regex.captures(stem)?;
        let values = found.iter().skip(1).map(|value| value.map_or("", |value| value.as_str()));
        let header = [Manifest::FILE.name]
            .into_iter()
            .chain(self.fields.iter().map(String::as_str))
            .map(str::to_owned);
        let cells = [name].into_iter().chain(values).map(str::to_owned);
        Some(Grid::new(
            Row { number: 1, cells: header.collect() },
            vec![Row { number: 2, cells: cells.collect() }],
        ))
    }
}

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut pieces = text.split('{');
        let mut regex = format!("(?is)^{}", regex_lite::escape(pieces.next().unwrap_or_default()));
        let mut fields: Vec<String> = Vec::new();
        let mut between = None;
        let pieces: Vec<_> = pieces.collect();
        for (index, piece) in pieces.iter().enumerate() {
            let (field, after) = piece.split_once('}').ok_or("A { is not closed")?;
            if !FIELDS.contains(&field) || fields.iter().any(|earlier| earlier == field) {
                return Err(format!(
                    "The fields are {}, each at most once; {{{field}}} cannot be used",
                    FIELDS.join(", ")
                ));
            }
            if between == Some("") {
                return Err(format!("Put something, such as _, between {{{field}}} and the field before it"));
            }
            // Many documents have no reference, and then their name may end before it.
            let may_be_absent = field == "reference" && index + 1 == pieces.len();
            let before = regex_lite::escape(between.unwrap_or_default());
            if may_be_absent {
                regex += &format!("(?:{before}(.*?))?");
            } else {
                regex += &format!("{before}(.*?)");
            }
            fields.push(field.to_owned());
            between = Some(after);
        }
        let end = between.ok_or("Name at least one field, as in {urn}_{document_type}_{reference}")?;
        if end.contains('.') {
            return Err("Leave the extension out: the format is told by the content".to_owned());
        }
        let regex =
            Regex::new(&format!("{regex}{}$", regex_lite::escape(end))).map_err(|error| error.to_string())?;
        Ok(Self { text: text.to_owned(), fields, regex })
    }
}
