//! A route's settings for what it writes to its outbox.

use encoding_rs::{Encoding, UTF_8};

use crate::formats::edifact::{Charset, Party};
use crate::formats::settings::Section;
use crate::model::status::words;

pub struct Style {
    pub(super) outputs: Vec<Output>,
    pub(super) csv: CsvStyle,
    pub(super) aperak: AperakStyle,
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
    pub encoding: &'static Encoding,
    pub bom: bool,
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
    pub fn configure(route: &mut Section<'_>) -> Self {
        let all =
            || vec![Output::ResultCsv, Output::ResultJson, Output::Aperak, Output::Contrl, Output::Responses];
        let outputs = route.get("outputs").unwrap_or_else(all);
        if outputs.iter().all(|output| matches!(output, Output::Contrl | Output::Responses)) {
            route.fault(
                "outputs",
                "No file would get an answer. Keep one of result-csv, result-json and aperak.",
            );
        }
        Self {
            outputs,
            csv: csv(&mut route.section("result-csv")),
            aperak: aperak(&mut route.section("aperak")),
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
    let name = section.text("encoding").unwrap_or_else(|| "utf-8".to_owned());
    let bom = name.eq_ignore_ascii_case("utf-8-bom");
    let encoding = if bom { Some(UTF_8) } else { Encoding::for_label_no_replacement(name.as_bytes()) };
    let unknown = || r#"Give a name such as "utf-8", "utf-8-bom", "utf-16" or "windows-1252"."#.to_owned();
    CsvStyle {
        delimiter: delimiter.unwrap_or(b','),
        line_end: line_end.unwrap_or(csv::Terminator::CRLF),
        encoding: section.check("encoding", encoding.ok_or_else(unknown)).unwrap_or(UTF_8),
        bom,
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
        let fits = text.len() <= most && text.is_ascii();
        section.check(key, fits.then_some(text).ok_or_else(|| format!("Give up to {most} ASCII characters.")))
    };
    let id = short(key, 35).unwrap_or_else(|| default.to_owned());
    Party::new(id, short(&format!("{key}-qualifier"), 4).unwrap_or_default())
}
