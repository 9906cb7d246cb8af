//! A route's settings for what it writes to its outbox.

use super::erp_result::ResultLayout;
use crate::formats::edifact::{Charset, Party};
use crate::formats::settings::Section;
use crate::formats::text::Encoder;
use crate::model::status::words;
use crate::services::api::RouteMode;

pub struct Style {
    pub(super) outputs: Vec<Output>,
    pub(super) csv: CsvStyle,
    pub(super) aperak: AperakStyle,
    pub results: Vec<ResultLayout>,
}

words! {
    pub enum Output {
        ResultCsv = "result-csv",
        ResultJson = "result-json",
        Aperak = "aperak",
        Contrl = "contrl",
        Responses = "responses",
    }
}

pub(super) struct CsvStyle {
    pub delimiter: u8,
    pub line_end: csv::Terminator,
    pub encoder: Encoder,
}

pub(super) struct AperakStyle {
    pub directory: Directory,
    pub charset: Charset,
    pub sender: Party,
    pub recipient: Party,
    pub line_breaks: bool,
}

words! {
    pub enum Directory {
        D13A = "D.13A",
        D96A = "D.96A",
    }
}

impl Style {
    /// `mode` is `None` if the route's kind or service is at fault.
    pub fn configure(route: &mut Section<'_>, mode: Option<&RouteMode>) -> Self {
        let all =
            || vec![Output::ResultCsv, Output::ResultJson, Output::Aperak, Output::Contrl, Output::Responses];
        let outputs = route.get("outputs").unwrap_or_else(all);
        let has_results =
            route.peek("results").is_some_and(|results| results.as_array().is_none_or(|all| !all.is_empty()));
        let has_input_fields = mode.is_none_or(|mode| mode.mapping().is_some());
        let answer_columns = mode.map_or(&[][..], |mode| mode.terms().answer_columns);
        let results = ResultLayout::configure_all(route, has_input_fields, answer_columns);
        if !has_results && outputs.iter().all(|output| matches!(output, Output::Contrl | Output::Responses)) {
            route.fault(
                "outputs",
                "No file would get an answer. Keep one of result-csv, result-json and aperak, or add `results`.",
            );
        }
        Self {
            outputs,
            csv: csv(&mut route.section("result-csv")),
            aperak: aperak(&mut route.section("aperak")),
            results,
        }
    }
}

fn csv(section: &mut Section<'_>) -> CsvStyle {
    let delimiter = section.get::<String>("delimiter").and_then(|delimiter| {
        let read = match delimiter.as_bytes() {
            b"tab" => Ok(b'\t'),
            [mark @ (b',' | b';' | b'|' | b'\t')] => Ok(*mark),
            _ => Err(r#"Give ",", ";", "|" or "tab"."#.to_owned()),
        };
        section.check("delimiter", read)
    });
    let line_end = section.text("line-end").and_then(|name| {
        let read = match name.to_lowercase().as_str() {
            "crlf" => Ok(csv::Terminator::CRLF),
            "lf" => Ok(csv::Terminator::Any(b'\n')),
            _ => Err(r#"Give "crlf" or "lf"."#.to_owned()),
        };
        section.check("line-end", read)
    });
    CsvStyle {
        delimiter: delimiter.unwrap_or(b','),
        line_end: line_end.unwrap_or(csv::Terminator::CRLF),
        encoder: section.parsed("encoding").unwrap_or_default(),
    }
}

fn aperak(section: &mut Section<'_>) -> AperakStyle {
    AperakStyle {
        directory: section.parsed("directory").unwrap_or(Directory::D13A),
        charset: section.parsed("charset").unwrap_or(Charset::Unoc),
        sender: party(section, "sender", "BORDERDROP"),
        recipient: party(section, "recipient", "ERP"),
        line_breaks: section.get("line-breaks").unwrap_or(false),
    }
}

fn party(section: &mut Section<'_>, key: &str, default: &str) -> Party {
    let mut short = |key: &str, most: usize| {
        let text = section.text(key)?;
        if text.len() > most || !text.is_ascii() {
            section.fault(key, format!("Give up to {most} ASCII characters."));
            return None;
        }
        Some(text)
    };
    let id = short(key, 35).unwrap_or_else(|| default.to_owned());
    Party::new(id, short(&format!("{key}-qualifier"), 4).unwrap_or_default())
}
