//! The XOP package: its HTTP headers, and its parts as RFC 2387 and the guide's "Format of the XML/XOP message" have them.

use std::collections::BTreeMap;

use crate::sandbox::check::require;
use crate::sandbox::mime::{self, MediaType, Part};
use crate::sandbox::simulator::Request;

/// RFC 2045, 2.8.
const MAX_LINE_BYTES: usize = 998;

pub struct Package<'a> {
    pub metadata: &'a [u8],
    /// By Content-ID, without its angle brackets.
    pub attachments: BTreeMap<String, &'a [u8]>,
}

pub fn read(request: &Request) -> Result<Package<'_>, String> {
    // A repeated Message-Id is let through: refusing it would hide from the ledger that an image was sent twice.
    bracketed("Message-Id", request.header("message-id"))?;
    request.expect_header("MIME-Version", "1.0")?;
    request.expect_header("Accept", "text/html")?;
    request.expect_header("Expect", "100-continue")?;
    let media = MediaType::parse(request.header("content-type"))?;
    media.expect("multipart/related", &[("type", "application/xop+xml"), ("start-info", "text/xml")])?;

    let parts = mime::parts(&request.body, media.parameter("boundary"))?;
    let (root, rest) = parts.split_first().ok_or("the message has no part")?;
    let root_id =
        check_part(root, "application/xop+xml", &[("charset", "UTF-8"), ("type", "text/xml")], "8bit")?;
    require(bracketed("start", media.parameter("start"))? == root_id, || {
        format!("start must be the Content-ID of the first part, <{root_id}>")
    })?;
    check_lines(root.content)?;

    let mut attachments = BTreeMap::new();
    for part in rest {
        let id = check_part(part, "application/octet-stream", &[], "binary")?;
        if id == root_id || attachments.contains_key(id) {
            return Err(format!("two parts have the Content-ID <{id}>"));
        }
        attachments.insert(id.to_owned(), part.content);
    }
    Ok(Package { metadata: root.content, attachments })
}

/// The content of the first part, whatever else is wrong with the message.
pub fn first_part(request: &Request) -> Option<&[u8]> {
    let media = MediaType::parse(request.header("content-type")).ok()?;
    let parts = mime::parts(&request.body, media.parameter("boundary")).ok()?;
    parts.first().map(|part| part.content)
}

/// Checks a part's headers, and returns its Content-ID.
fn check_part<'a>(
    part: &'a Part,
    media: &str,
    parameters: &[(&str, &str)],
    encoding: &str,
) -> Result<&'a str, String> {
    MediaType::parse(part.header("content-type"))?.expect(media, parameters)?;
    let found = part.header("content-transfer-encoding");
    require(found.eq_ignore_ascii_case(encoding), || {
        format!("the Content-Transfer-Encoding of {media} must be {encoding}, not {found:?}")
    })?;
    let id = bracketed("Content-ID", part.header("content-id"))?;
    require(!id.starts_with("cid:"), || format!("the Content-ID <{id}> must not have the prefix cid:"))?;
    Ok(id)
}

fn bracketed<'a>(name: &str, value: &'a str) -> Result<&'a str, String> {
    let id = value.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).filter(|id| !id.is_empty());
    id.ok_or_else(|| format!("{name} must be an id in angle brackets, not {value:?}"))
}

fn check_lines(metadata: &[u8]) -> Result<(), String> {
    let text = str::from_utf8(metadata).map_err(|error| format!("the XML part is not UTF-8: {error}"))?;
    for (line, number) in text.split("\r\n").zip(1..) {
        if line.contains(['\r', '\n']) {
            return Err(format!(
                "line {number} of the XML part has a bare CR or LF; 8bit lines end with CRLF"
            ));
        }
        let length = line.len();
        if length > MAX_LINE_BYTES {
            return Err(format!(
                "line {number} of the XML part has {length} bytes; 8bit allows {MAX_LINE_BYTES}"
            ));
        }
    }
    Ok(())
}
