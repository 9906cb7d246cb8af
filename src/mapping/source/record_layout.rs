//! A route's `record-types`: the kinds of line in its files, and their fields.

use toml::Value;

use super::picture::{NumberPicture, Picture};
use crate::formats::settings::{Section, nearest};
use crate::formats::table::cleaning::is_blank;
use crate::formats::table::grid::{MAX_CELL, MAX_COLUMNS};
use crate::formats::table::names::places_of;

pub struct RecordLayout {
    pub types: Vec<RecordType>,
    /// The fields of headers, `more` records and lines, each once. They are the header of the source rows.
    pub names: Vec<String>,
    pub is_fixed_width: bool,
    /// For a file without line ends.
    pub record_length: Option<usize>,
    /// What the widths of a UTF-8 file count, if the config says.
    pub widths_in_bytes: Option<bool>,
}

pub struct RecordType {
    /// Empty for the only type.
    pub starts_with: String,
    pub role: Role,
    pub fields: Vec<RecordField>,
    pub count: Option<Count>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Header,
    More,
    Line,
    Trailer,
    Skip,
}

pub struct RecordField {
    pub name: String,
    /// Its place among the layout's `names`. `None` for a filler, and for a trailer's fields.
    pub place: Option<usize>,
    /// `None` in a delimited file.
    pub width: Option<usize>,
    pub number: Option<NumberPicture>,
}

/// A trailer's check.
pub struct Count {
    /// By its place among the trailer's fields.
    pub field: usize,
    pub of: Counted,
}

#[derive(Clone, Copy)]
pub enum Counted {
    Lines,
    Headers,
    All,
}

impl RecordType {
    pub fn widths(&self) -> Vec<usize> {
        self.fields.iter().filter_map(|field| field.width).collect()
    }

    pub fn width(&self) -> usize {
        self.fields.iter().filter_map(|field| field.width).sum()
    }
}

impl RecordLayout {
    pub fn configure(route: &mut Section<'_>) -> Self {
        let record_length = route.number("record-length", 1..=1_000_000).map(|length| length as usize);
        let widths_in_bytes = route.choice("widths-in", &["bytes", "characters"]).map(|unit| unit == "bytes");
        let mut layout = Self {
            types: Vec::new(),
            names: Vec::new(),
            is_fixed_width: false,
            record_length,
            widths_in_bytes,
        };

        let faults_before = route.fault_count();
        let mut list = route.list("record-types");
        let places = list.keys();
        for place in &places {
            let mut section = list.section(place);
            if places.len() > 1 {
                section.require("starts-with", "the text that the records of this type begin with");
            }
            if let Some(record_type) = layout.read_type(&mut section) {
                layout.types.push(record_type);
            }
        }
        if route.fault_count() == faults_before {
            layout.check_types(route);
        }
        layout
    }

    pub fn has_role(&self, role: Role) -> bool {
        self.types.iter().any(|record_type| record_type.role == role)
    }

    /// The type whose `starts-with` fits. If several do, the longest.
    pub fn type_of(&self, starts_with: impl Fn(&str) -> bool) -> Option<usize> {
        let fitting = self.types.iter().enumerate().filter(|(_, it)| starts_with(&it.starts_with));
        fitting.max_by_key(|(_, it)| it.starts_with.len()).map(|(place, _)| place)
    }

    /// An error is a sentence for the admin.
    pub fn check_field(&self, name: &str) -> Result<(), String> {
        let names = || self.names.iter().map(String::as_str);
        if !places_of(name, names()).is_empty() {
            return Ok(());
        }
        let hint = match nearest(name, names()) {
            Some(near) => format!("Did you mean \"{near}\"?"),
            None => format!("The fields are {}.", self.names.join(", ")),
        };
        Err(format!("No header or line of `record-types` has a field \"{name}\". {hint}"))
    }

    fn read_type(&mut self, section: &mut Section<'_>) -> Option<RecordType> {
        let starts_with: String = section.get("starts-with").unwrap_or_default();
        if self.types.iter().any(|earlier| earlier.starts_with == starts_with) && !starts_with.is_empty() {
            section.fault("starts-with", "An earlier record type starts with the same text.");
        }
        section.require("role", r#"what such a record is: "header", "more", "line", "trailer" or "skip""#);
        let role =
            section.choice("role", &["header", "more", "line", "trailer", "skip"]).map(|word| match word {
                "header" => Role::Header,
                "more" => Role::More,
                "line" => Role::Line,
                "trailer" => Role::Trailer,
                _ => Role::Skip,
            });
        let is_data = !matches!(role, Some(Role::Trailer | Role::Skip));
        if is_data || section.has("count") {
            section.require("fields", "the list of the record's fields, from the left");
        }
        let fields = self.read_fields(section, is_data);
        let count = read_count(section, &fields);
        if count.is_some() && role.is_some_and(|role| role != Role::Trailer) {
            section.fault("count", r#"Only a record with role = "trailer" has a count."#);
        }
        let record_type = RecordType { starts_with, role: role?, fields, count };
        if let Some(length) = self.record_length
            && record_type.width() > length
        {
            let text =
                format!("These fields add up to {}, and `record-length` is {length}.", record_type.width());
            section.fault("fields", text);
        }
        Some(record_type)
    }

    fn read_fields(&mut self, section: &mut Section<'_>, is_data: bool) -> Vec<RecordField> {
        let mut fields: Vec<RecordField> = Vec::new();
        let mut list = section.list("fields");
        for place in list.keys() {
            let Some(mut field) = read_field(&mut list, &place) else { continue };
            let is_first = fields.is_empty() && self.types.iter().all(|earlier| earlier.fields.is_empty());
            if is_first {
                self.is_fixed_width = field.width.is_some();
            } else if field.width.is_some() != self.is_fixed_width {
                list.fault(&place, "Either every field has a `width` or a `picture`, or none has.");
            }
            let is_filler = is_blank(&field.name) || field.name.eq_ignore_ascii_case("FILLER");
            if !is_filler && fields.iter().any(|earlier| earlier.name == field.name) {
                list.fault(
                    &place,
                    r#"This type has a field of that name already. Call one that is not needed "FILLER"."#,
                );
            }
            if is_data && !is_filler {
                if !self.names.contains(&field.name) {
                    self.names.push(field.name.clone());
                }
                field.place = self.names.iter().position(|name| *name == field.name);
            }
            fields.push(field);
        }
        fields
    }

    fn check_types(&self, route: &Section<'_>) {
        if !self.has_role(Role::Line) {
            route.fault("record-types", r#"No type has role = "line", so a file would give no rows."#);
        }
        if self.has_role(Role::More) && !self.has_role(Role::Header) {
            route.fault(
                "record-types",
                r#"A "more" record adds to a header, and no type has role = "header"."#,
            );
        }
        if self.names.len() >= MAX_COLUMNS {
            route.fault("record-types", format!("There must be fewer than {MAX_COLUMNS} fields."));
        }
        if self.record_length.is_some() && !self.is_fixed_width {
            route.fault("record-length", "This is for fields that have a `width` or a `picture`.");
        }
    }
}

fn read_field(list: &mut Section<'_>, place: &str) -> Option<RecordField> {
    if list.peek(place).is_some_and(Value::is_str) {
        let name: String = list.get(place)?;
        return Some(RecordField { name: name.trim().to_owned(), place: None, width: None, number: None });
    }
    let mut table = list.section(place);
    let name: Option<String> = table.require("name", "the field's name").get("name");
    if table.has("width") == table.has("picture") {
        table.fault(
            "picture",
            r#"Give the field either a `width` or a `picture`, such as "X(10)" or "S9(5)V99"."#,
        );
    }
    let width = table.number("width", 1..=MAX_CELL as u32).map(|width| width as usize);
    let picture: Option<Picture> = table.parsed("picture");
    Some(RecordField {
        name: name?.trim().to_owned(),
        place: None,
        // A faulty width is 1, so that the field still counts as declared.
        width: Some(picture.map(|picture| picture.width).or(width).unwrap_or(1)),
        number: picture.and_then(|picture| picture.number),
    })
}

fn read_count(section: &mut Section<'_>, fields: &[RecordField]) -> Option<Count> {
    let is_given = section.has("count");
    let mut table = section.section("count");
    if !is_given {
        return None;
    }
    let name = table.require("field", "the trailer's field that holds the count").text("field");
    table.require("of", r#"what is counted: "lines", "headers" or "all""#);
    let of = table.choice("of", &["lines", "headers", "all"]);
    let name = name?;
    let names = || fields.iter().map(|field| field.name.as_str());
    let Some(&field) = places_of(&name, names()).first() else {
        let hint =
            nearest(&name, names()).map(|near| format!(" Did you mean \"{near}\"?")).unwrap_or_default();
        table.fault("field", format!("This record type has no field \"{name}\".{hint}"));
        return None;
    };
    let of = match of? {
        "lines" => Counted::Lines,
        "headers" => Counted::Headers,
        _ => Counted::All,
    };
    Some(Count { field, of })
}
