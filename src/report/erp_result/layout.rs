//! One `[[routes.NAME.results]]` of the config.

use std::collections::BTreeMap;

use toml::Value;

use crate::formats::settings::{Section, nearest};
use crate::formats::table::spec;
use crate::formats::text::{Encoder, NEXT_LINE};
use crate::mapping::{DateFormat, code_table};
use crate::model::status::{Status, words};

const MAX_WIDTH: u32 = 32_767;
const NAME_FIELDS: [&str; 5] = ["{job}", "{update}", "{ext}", "{EXT}", "{name}"];

pub struct ResultLayout {
    /// With the fields of [`NAME_FIELDS`].
    pub name: String,
    pub is_per_row: bool,
    pub fields: Vec<ResultField>,
    /// `None` for fixed widths.
    pub delimiter: Option<char>,
    pub has_header: bool,
    pub encoder: Encoder,
    pub line_end: String,
}

pub struct ResultField {
    pub source: Source,
    pub title: String,
    /// A value that is not listed is written as it is.
    pub values: BTreeMap<String, String>,
    /// In bytes of the file's encoding.
    pub width: Option<usize>,
    pub aligns_right: bool,
    pub pad: char,
}

pub enum Source {
    Text(String),
    Own(OwnValue),
    Time(DateFormat),
    /// One of the ERP's fields.
    Input(String),
    Answer(String),
}

words! {
    pub enum OwnValue {
        Key = "key",
        Status = "status",
        Reference = "reference",
        Code = "code",
        Message = "message",
        Job = "job",
        File = "file",
        Row = "row",
        Update = "update",
    }
}

/// What a route has for its results to draw on.
#[derive(Clone, Copy)]
pub struct Available {
    pub has_input_fields: bool,
    /// Empty where the service's replies have fields that no list could foresee.
    pub answer_columns: &'static [&'static str],
}

impl ResultLayout {
    pub fn configure_all(
        route: &mut Section<'_>,
        has_input_fields: bool,
        answer_columns: &'static [&'static str],
    ) -> Vec<Self> {
        let available = Available { has_input_fields, answer_columns };
        let mut layouts: Vec<Self> = Vec::new();
        let mut list = route.list("results");
        for place in list.keys() {
            let mut section = list.section(&place);
            let Some(layout) = Self::configure(&mut section, available) else { continue };
            if layouts.iter().any(|earlier| earlier.name.eq_ignore_ascii_case(&layout.name)) {
                section.fault("name", "An earlier result of this route has the same name.");
            }
            layouts.push(layout);
        }
        layouts
    }

    pub fn repeats_input(&self) -> bool {
        self.fields.iter().any(|field| matches!(field.source, Source::Input(_)))
    }

    fn configure(section: &mut Section<'_>, available: Available) -> Option<Self> {
        let name = section.require("name", r#"the file's name, such as "{name}.RES""#).text("name");
        let name = name.and_then(|name| section.check("name", check_name(name)));
        let is_delimited = section.has("delimiter");
        let line_end = match section.choice("line-end", &["crlf", "lf", "nel", "none"]) {
            Some("lf") => "\n".to_owned(),
            Some("nel") => NEXT_LINE.to_string(),
            Some("none") => String::new(),
            _ => "\r\n".to_owned(),
        };
        let mut layout = Self {
            name: String::new(),
            is_per_row: section.choice("per", &["record", "row"]) == Some("row"),
            fields: Vec::new(),
            delimiter: spec::delimiter(section),
            has_header: section.get("header").unwrap_or(false),
            encoder: section.parsed("encoding").unwrap_or_default(),
            line_end,
        };
        if layout.line_end.is_empty() && is_delimited {
            section.fault("line-end", "Only a file of fixed widths can do without line ends.");
        }
        if layout.encoder.encode(&layout.line_end) == layout.encoder.encode("?") {
            section.fault("line-end", "This encoding has no such line end. It is for EBCDIC.");
        }

        let mut list = section.list("fields");
        if list.keys().is_empty() {
            section.fault("fields", r#"List what each line holds, as in [{ from = "key", width = 13 }]."#);
        }
        for place in list.keys() {
            if let Some(Value::String(from)) = list.peek(&place) {
                let text = format!("Give a table, such as {{ from = {} }}.", Value::String(from.clone()));
                list.refuse(&place, text);
                continue;
            }
            let mut table = list.section(&place);
            if !is_delimited && !table.has("text") {
                table.require("width", "the field's width in bytes, unless the result has a `delimiter`");
            }
            if let Some(field) = ResultField::configure(&mut table, available) {
                layout.check_fit(&field, &table);
                layout.fields.push(field);
            }
        }
        Some(Self { name: name?, ..layout })
    }

    /// What the config itself puts into a field must fit it.
    fn check_fit(&self, field: &ResultField, table: &Section<'_>) {
        let Some(width) = field.width else { return };
        let size = |text: &str| self.encoder.encode(text).len();
        if !width.is_multiple_of(size(" ")) {
            table.fault("width", "In UTF-16 every character takes two bytes, so a width is even.");
        }
        if size(&field.pad.to_string()) != size(" ") {
            table.fault("pad", "Give a character that takes as many bytes as a blank does.");
        }
        let mut own: Vec<(&str, String)> =
            field.values.values().map(|value| ("values", value.clone())).collect();
        match &field.source {
            Source::Text(text) => own.push(("text", text.clone())),
            Source::Time(format) => own.push(("width", format.example())),
            _ => {}
        }
        for (key, text) in own {
            if size(&text) > width {
                table
                    .fault(key, format!("\"{text}\" takes {} bytes, and the width is {width}.", size(&text)));
            }
        }
    }
}

impl ResultField {
    fn configure(table: &mut Section<'_>, available: Available) -> Option<Self> {
        if table.has("from") == table.has("text") {
            table.fault("from", r#"Give either `from`, such as from = "status", or a constant `text`."#);
        }
        let from = table.text("from");
        let text: Option<String> = table.get("text");
        if text.as_ref().is_some_and(|text| text.contains(char::is_control)) {
            table.fault("text", "This holds a line break or another control character. Remove it.");
        }
        if table.has("format") && from.as_deref() != Some("time") {
            table.fault("format", r#"This goes with from = "time" only."#);
        }
        let format: Option<DateFormat> = table.parsed("format");
        let title = table.get("title").or(from.as_deref().map(default_title)).unwrap_or_default();
        let source = match (from, text) {
            (Some(from), _) => table.check("from", source(&from, format, available)),
            (None, text) => text.map(Source::Text),
        };

        let mut listed = table.section("values");
        if matches!(source, Some(Source::Own(OwnValue::Status))) {
            for word in listed.keys() {
                if let Err(fault) = word.parse::<Status>() {
                    listed.refuse(&word, format!("No record has this status: {fault}."));
                }
            }
        }
        let values = code_table(&mut listed, |_| Ok(()));
        let pad: Option<String> = table.get("pad");
        let letter =
            pad.as_ref().and_then(|pad| pad.parse::<char>().ok()).filter(|letter| !letter.is_control());
        if pad.is_some() && letter.is_none() {
            table.fault("pad", r#"Give one character, such as "0"."#);
        }
        let width = table.number("width", 1..=MAX_WIDTH).map(|width| width as usize);
        let aligns_right = table.choice("align", &["left", "right"]) == Some("right");
        Some(Self { source: source?, title, values, width, aligns_right, pad: letter.unwrap_or(' ') })
    }
}

fn default_title(from: &str) -> String {
    from.strip_prefix("input.").or(from.strip_prefix("answer.")).unwrap_or(from).to_owned()
}

fn source(from: &str, format: Option<DateFormat>, available: Available) -> Result<Source, String> {
    if let Some(field) = from.strip_prefix("input.") {
        if !available.has_input_fields {
            return Err("This kind of route takes no table, so it has no input fields.".to_owned());
        }
        return Ok(Source::Input(field.to_owned()));
    }
    if let Some(name) = from.strip_prefix("answer.") {
        let known = available.answer_columns;
        if !known.is_empty() && !known.contains(&name) {
            let hint = match nearest(name, known.iter().copied()) {
                Some(near) => format!("Did you mean \"answer.{near}\"?"),
                None => format!("Its answers have {}.", known.join(", ")),
            };
            return Err(format!("This service answers no \"{name}\". {hint}"));
        }
        return Ok(Source::Answer(name.to_owned()));
    }
    if from == "time" {
        return Ok(Source::Time(
            format.unwrap_or_else(|| DateFormat::Strftime("%Y-%m-%dT%H:%M:%S".to_owned())),
        ));
    }
    from.parse().map(Source::Own).map_err(|_| {
        let words = ["key", "status", "reference", "code", "message", "job", "file", "row", "update", "time"];
        match nearest(from, words) {
            Some(near) => format!("A result has no \"{from}\". Did you mean \"{near}\"?"),
            None => format!(
                "For the ERP's own field, write \"input.{from}\". Otherwise give answer.NAME or one of: {}.",
                words.join(", ")
            ),
        }
    })
}

fn check_name(name: String) -> Result<String, String> {
    let mut rest = name.clone();
    for field in NAME_FIELDS {
        rest = rest.replace(field, "");
    }
    if rest.contains(['{', '}']) || name.matches("{name}").count() > 1 {
        return Err("Its fields are {name}, once, and {ext}, {EXT}, {job} and {update}.".to_owned());
    }
    let is_plain = rest.chars().all(|letter| letter.is_alphanumeric() || " ._-$#@+()".contains(letter));
    if !is_plain || name.len() > 60 || name.starts_with('.') || name.ends_with('.') {
        return Err("Give a file's name of up to 60 letters, digits, dots, - and _, without a folder or a dot at either end."
            .to_owned());
    }
    Ok(name)
}
