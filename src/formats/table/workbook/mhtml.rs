//! The pages of a web archive (MHTML), each as a sheet. SAP writes one when a list is exported "to Excel".

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use memchr::memmem;

use super::html;
use super::worksheet::{Budget, Fault, Worksheet};
use crate::formats::text::Charset;

struct Part<'a> {
    headers: String,
    body: &'a [u8],
}

pub fn read(bytes: &[u8], encoding: Option<Charset>, budget: &mut Budget) -> Result<Vec<Worksheet>, Fault> {
    let mut sheets = Vec::new();
    for Part { headers, body } in parts(Part::of(bytes))? {
        let headers = headers.to_ascii_lowercase();
        if !headers.contains("text/html") {
            continue;
        }
        let page = if headers.contains("quoted-printable") {
            quoted_printable::decode(body, quoted_printable::ParseMode::Robust)?
        } else if headers.contains("base64") {
            let digits: Vec<u8> = body.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
            BASE64_STANDARD.decode(digits)?
        } else {
            body.to_vec()
        };
        // Excel says "us-ascii" here of a page that names its real encoding itself.
        let stated = if headers.contains("us-ascii") { None } else { html::charset_in(&headers) };
        let name = format!("Sheet{}", sheets.len() + 1);
        let sheet = html::read(&name, &page, encoding.or(stated), budget)?;
        if !sheet.rows.is_empty() {
            sheets.push(sheet);
        }
    }
    Ok(sheets)
}

fn parts(whole: Part<'_>) -> Result<Vec<Part<'_>>, Fault> {
    let Some(at) = whole.headers.to_ascii_lowercase().find("boundary=") else {
        return Ok(vec![whole]);
    };
    let value = whole.headers.get(at + "boundary=".len()..).unwrap_or_default().trim_start_matches('"');
    let boundary = format!("--{}", value.split(['"', ';', '\r', '\n']).next().unwrap_or_default());
    let mut parts = Vec::new();
    let mut start = None;
    for at in memmem::find_iter(whole.body, &boundary) {
        parts.extend(start.and_then(|start| whole.body.get(start..at)).map(Part::of));
        start = Some(at + boundary.len());
        if whole.body.get(at + boundary.len()..).is_some_and(|rest| rest.starts_with(b"--")) {
            return Ok(parts);
        }
    }
    Err(Fault::damaged("its last part has no end"))
}

impl<'a> Part<'a> {
    fn of(bytes: &'a [u8]) -> Self {
        let blank_lines = [&b"\n\r\n"[..], b"\n\n"].into_iter();
        let end = blank_lines.filter_map(|blank| Some(memmem::find(bytes, blank)? + blank.len())).min();
        let (headers, body) = bytes.split_at(end.unwrap_or(bytes.len()));
        Self { headers: String::from_utf8_lossy(headers).into_owned(), body }
    }
}
