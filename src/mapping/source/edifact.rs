//! An EDIFACT message as source rows: one for each of its lines, numbered by the segment that starts it.

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

use super::rows::{CountedIn, Placed, SourceRows};
use crate::formats::edifact::mapping::{Channel, Mapping, Meaning, Target};
use crate::formats::edifact::{Document, Message, codes, looks_like_edifact};
use crate::formats::table::cell::Unfit;
use crate::formats::table::column::Kind;
use crate::formats::text::Charset;
use crate::model::number::Mark;
use crate::model::problem::Problem;

/// `None` for a file that is not EDIFACT. One in EBCDIC comes back in Latin-1, with each byte where it was.
pub fn recognise(bytes: &[u8], encoding: Option<Charset>) -> Option<Result<Cow<'_, [u8]>, Box<Problem>>> {
    if looks_like_edifact(bytes) {
        return Some(Ok(bytes.into()));
    }
    // EDIFACT's letters and usual separators are the same in every code page of EBCDIC.
    let declared = encoding.filter(|charset| matches!(charset, Charset::Ebcdic(_)));
    let Some(charset @ Charset::Ebcdic(page)) = declared.or_else(|| "cp037".parse().ok()) else {
        return None;
    };
    if !charset.is_ebcdic_text(bytes) {
        return None;
    }
    let latin = WINDOWS_1252.encode(&page.decode(bytes)).0.into_owned();
    if !looks_like_edifact(&latin) {
        return None;
    }
    if declared.is_none() {
        let problem = codes::UNREADABLE.error("The file is EDIFACT in EBCDIC, and the route names no code page for it.").remedy(
            "Have the admin set this route's `encoding`, such as \"cp037\" or \"cp500\", or transfer the file as text.",
        );
        return Some(Err(problem.into()));
    }
    Some(Ok(latin.into()))
}

/// `encoding` is the route's.
pub fn parse(bytes: &[u8], encoding: Option<Charset>) -> Document<'_> {
    match encoding {
        Some(Charset::Dos(page)) => Document::parse_with(bytes, Some(&|bytes| Some(page.decode(bytes)))),
        Some(Charset::Web(web)) if web.is_ascii_compatible() => {
            let decode = |bytes: &[u8]| {
                web.decode_without_bom_handling_and_without_replacement(bytes).map(Cow::into_owned)
            };
            Document::parse_with(bytes, Some(&decode))
        }
        _ => Document::parse(bytes),
    }
}

/// What a path means when its value goes to a column as it is.
pub fn target(column: &'static str, kind: Kind) -> Target {
    let meaning = match kind {
        _ if column.ends_with("_phone") => Meaning::Contact(Channel::Phone),
        _ if column.ends_with("_fax") => Meaning::Contact(Channel::Fax),
        _ if column.ends_with("_email") => Meaning::Contact(Channel::Email),
        _ if column == "hs_code" => Meaning::HsCode,
        Kind::Text => Meaning::Text,
        Kind::Weight => Meaning::Weight,
        // Another count may be one of cartons or pallets.
        Kind::Count if column == "quantity" => Meaning::Pieces,
        Kind::Date | Kind::DateTime => Meaning::Date,
        _ => Meaning::Other,
    };
    Target { column, meaning }
}

/// The errors refuse the whole message.
pub fn read(paths: &Mapping, message: Message<'_>) -> Result<SourceRows, Vec<Problem>> {
    let lines = paths.rows(message)?;
    let mut source =
        SourceRows::structured(paths.fields().map(|(label, _)| label).collect(), CountedIn::Segments);
    // A line may have a key of its own, and so may lack it.
    source.is_structured = false;
    source.grid.header.number = message.row().number;
    source.grid.decimal = Some(Mark::Point);
    for line in lines {
        let mut fields = Vec::with_capacity(line.cells.len());
        for cell in line.cells {
            // An empty cell would take the route's default when `rejected.csv` is dropped.
            let text = if cell.is_faulty { Unfit::Unread.mark("") } else { cell.text };
            fields.push(Placed { text, at: cell.segment });
        }
        source.push(line.segment, &fields, None).map_err(|problem| vec![*problem])?;
        for problem in line.problems {
            // A warning on the header would otherwise be repeated for every line.
            let is_of_row = problem.is_error() || problem.segment >= Some(line.segment);
            source.add_fault(line.segment, if is_of_row { problem.row(line.segment) } else { problem });
        }
    }
    Ok(source)
}
