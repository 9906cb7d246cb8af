//! What a reader must know to find a table in a file: the names to look for, and how the file was saved.

use std::collections::BTreeSet;

use regex_lite::Regex;

use super::column::{Column, Kind, Need, Scope};
use super::lines::can_delimit;
use super::names::Names;
use super::notation::Notation;
use crate::formats::settings::Section;
use crate::formats::text::Charset;
use crate::model::date::DateOrder;
use crate::model::number::Mark;
use crate::model::status::words;

#[derive(Clone)]
pub struct TableSpec {
    pub columns: Vec<Column>,
    /// The ERP's own fields that the route reads by name.
    pub fields: Vec<Field>,
    /// Made from `columns` and `fields`.
    pub names: Names,
    /// The columns for which the route has a default.
    pub with_default: BTreeSet<&'static str>,
    /// The column whose value gathers rows into records. Without one, each row is a record.
    pub key_column: Option<&'static str>,
    pub format: FileFormat,
}

/// How a file was saved, as far as the config says.
#[derive(Clone, Default)]
pub struct FileFormat {
    pub encoding: Option<Charset>,
    pub delimiter: Option<char>,
    pub decimal: Option<Mark>,
    pub date_order: Option<DateOrder>,
    pub sheet: Option<String>,
    pub column_list: Option<ColumnList>,
    /// Raw lines that are no data.
    pub skip_lines: Vec<Regex>,
    pub hidden_rows: Option<HiddenRows>,
    pub short_rows: Option<ShortRows>,
}

words! {
    pub enum HiddenRows {
        Read = "read",
        Skip = "skip",
    }
}

words! {
    /// What to do with a row that ends before the header does.
    pub enum ShortRows {
        Read = "read",
        Reject = "reject",
    }
}

/// The columns of a file that has no header.
#[derive(Clone)]
pub struct ColumnList {
    pub names: Vec<String>,
    /// In characters. Absent for delimited files.
    pub widths: Option<Vec<usize>>,
    /// How many of each column's digits stand after a point that is not written.
    pub decimals: Option<Vec<usize>>,
}

/// One of the ERP's fields.
#[derive(Clone)]
pub struct Field {
    pub name: String,
    /// What it is read as, which decides how a workbook's cell is spelled and what it shows of the file's notation.
    pub kind: Kind,
    /// Whether the config says what its digits count, with a unit or a constant factor.
    pub is_scaled: bool,
    /// The columns that are made from it.
    pub feeds: Vec<&'static str>,
    /// The setting, such as `skip`, that cannot be applied without it.
    pub needed_by: Option<&'static str>,
}

impl Field {
    pub fn text(name: &str) -> Self {
        Self { name: name.to_owned(), kind: Kind::Text, is_scaled: false, feeds: Vec::new(), needed_by: None }
    }
}

impl TableSpec {
    pub fn new(columns: &[Column], format: FileFormat) -> Self {
        Self {
            columns: columns.to_vec(),
            fields: Vec::new(),
            names: Names::new(columns),
            with_default: BTreeSet::new(),
            key_column: None,
            format,
        }
    }

    /// The place in `fields` of the field of this name, which is added if it is new.
    pub fn add_field(&mut self, name: &str) -> usize {
        if let Some(place) = self.fields.iter().position(|field| field.name == name) {
            return place;
        }
        self.names.add_field(name);
        self.fields.push(Field::text(name));
        self.fields.len() - 1
    }

    pub fn column_place(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// What the settings alone decide.
    pub fn notation(&self) -> Notation {
        Notation::of(self.format.decimal, self.format.date_order, [])
    }

    /// What a row is taken for when it shows no other part, such as a piece of a parcel.
    pub fn main_part(&self) -> Option<Scope> {
        self.columns.iter().map(|column| column.scope).find(|scope| *scope != Scope::Record)
    }

    /// Whether no file can do without `column`, or a default for it.
    pub fn is_needed(&self, column: &Column) -> bool {
        column.need != Need::Optional
            && (column.scope == Scope::Record || Some(column.scope) == self.main_part())
    }
}

impl FileFormat {
    /// The keys that routes and look-up tables share. A faulty one is noted, and left at its default.
    pub fn configure(section: &mut Section<'_>) -> Self {
        Self {
            encoding: section.parsed("encoding"),
            delimiter: delimiter(section),
            decimal: section.parsed("decimal"),
            date_order: section.parsed("date-order"),
            sheet: section.text("sheet"),
            column_list: None,
            skip_lines: Vec::new(),
            hidden_rows: section.parsed("hidden-rows"),
            short_rows: section.parsed("short-rows"),
        }
    }

    pub fn is_ebcdic_text(&self, bytes: &[u8]) -> bool {
        self.encoding.is_some_and(|charset| charset.is_ebcdic_text(bytes))
    }

    pub fn skips_line(&self, line: &str) -> bool {
        self.skip_lines.iter().any(|pattern| pattern.is_match(line))
    }
}

/// Reads the key `delimiter`.
pub fn delimiter(section: &mut Section<'_>) -> Option<char> {
    let text: String = section.get("delimiter")?;
    if text == "tab" {
        return Some('\t');
    }
    if let Ok(letter) = text.parse()
        && can_delimit(letter)
    {
        return Some(letter);
    }
    section.fault("delimiter", r#"Give one punctuation mark, such as ";" or "|", or "tab"."#);
    None
}
