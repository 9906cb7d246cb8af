//! Media types (RFC 2045) and multipart bodies (RFC 2046).

use std::collections::BTreeMap;

use memchr::memmem;

use super::check::require;

pub struct MediaType {
    /// In lower case.
    pub name: String,
    parameters: BTreeMap<String, String>,
}

impl MediaType {
    pub fn parse(header: &str) -> Result<Self, String> {
        let (name, mut rest) = header.split_once(';').unwrap_or((header, ""));
        let mut parameters = BTreeMap::new();
        while !rest.trim().is_empty() {
            let Some(parameter) = first_parameter(rest) else {
                return Err(format!(
                    "Content-Type has a malformed or unquoted parameter at {:?}",
                    rest.trim()
                ));
            };
            parameters.insert(parameter.key.to_ascii_lowercase(), parameter.value.to_owned());
            rest = parameter.rest;
        }
        Ok(Self { name: name.trim().to_ascii_lowercase(), parameters })
    }

    /// Empty if the parameter is absent.
    pub fn parameter(&self, key: &str) -> &str {
        self.parameters.get(key).map_or("", String::as_str)
    }

    pub fn expect(&self, name: &str, parameters: &[(&str, &str)]) -> Result<(), String> {
        require(self.name == name, || format!("Content-Type must be {name}, not {:?}", self.name))?;
        for (key, wanted) in parameters {
            let found = self.parameter(key);
            if !found.eq_ignore_ascii_case(wanted) {
                return Err(format!("{name} needs {key}={wanted:?}, not {found:?}"));
            }
        }
        Ok(())
    }
}

struct Parameter<'a> {
    key: &'a str,
    value: &'a str,
    /// The text after this parameter and its semicolon.
    rest: &'a str,
}

fn first_parameter(text: &str) -> Option<Parameter<'_>> {
    let (key, rest) = text.trim_start().split_once('=')?;
    let (value, rest) = match rest.strip_prefix('"') {
        Some(quoted) => quoted.split_once('"')?,
        None => rest.split_at(rest.find(|character| !is_token(character)).unwrap_or(rest.len())),
    };
    let rest = if rest.trim().is_empty() { "" } else { rest.trim_start().strip_prefix(';')? };
    if !key.chars().all(is_token) {
        return None;
    }
    Some(Parameter { key, value, rest })
}

fn is_token(character: char) -> bool {
    character.is_ascii_graphic() && !"()<>@,;:\\\"/[]?=".contains(character)
}

pub struct Part<'a> {
    headers: BTreeMap<String, String>,
    pub content: &'a [u8],
}

/// The parts of a body that starts with its first delimiter.
pub fn parts<'a>(body: &'a [u8], boundary: &str) -> Result<Vec<Part<'a>>, String> {
    let allowed = |character: char| character.is_ascii_alphanumeric() || "'()+_,-./:=? ".contains(character);
    let legal =
        (1..=70).contains(&boundary.len()) && boundary.chars().all(allowed) && !boundary.ends_with(' ');
    require(legal, || format!("the boundary {boundary:?} is not one that RFC 2046 allows"))?;

    let delimiter = format!("\r\n--{boundary}");
    let mut rest = body
        .strip_prefix(delimiter.trim_start().as_bytes())
        .ok_or_else(|| format!("the body must start with --{boundary}"))?;
    let mut parts = Vec::new();
    while !matches!(rest, b"--" | b"--\r\n") {
        require(rest.starts_with(b"\r\n"), || {
            "a boundary must be followed by CRLF, or by -- at the end".into()
        })?;
        let (part, after) = split(rest, delimiter.as_bytes())
            .ok_or_else(|| format!("the body must end with CRLF and --{boundary}--"))?;
        parts.push(Part::parse(part)?);
        rest = after;
    }
    Ok(parts)
}

impl<'a> Part<'a> {
    /// `bytes` starts with the line break that ends the delimiter.
    fn parse(bytes: &'a [u8]) -> Result<Self, String> {
        let (head, content) =
            split(bytes, b"\r\n\r\n").ok_or("a part has no empty line after its headers")?;
        let head = String::from_utf8_lossy(head).replace("\r\n ", " ").replace("\r\n\t", " ");
        let mut headers = BTreeMap::new();
        for line in head.split("\r\n").skip(1) {
            match line.split_once(':') {
                Some((name, value)) if line.is_ascii() && !line.contains(['\r', '\n']) => {
                    headers.insert(name.to_ascii_lowercase(), value.trim().to_owned());
                }
                _ => return Err(format!("a part has the malformed header {line:?}")),
            }
        }
        let part = Self { headers, content };
        let stated = part.header("content-length");
        let actual = content.len();
        require(stated.is_empty() || stated.parse() == Ok(actual), || {
            format!("a part has Content-Length {stated}, but {actual} bytes")
        })?;
        Ok(part)
    }

    /// The value of the header with this lower-case name. Empty if it is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }
}

fn split<'a>(bytes: &'a [u8], separator: &[u8]) -> Option<(&'a [u8], &'a [u8])> {
    let (before, rest) = bytes.split_at_checked(memmem::find(bytes, separator)?)?;
    Some((before, rest.strip_prefix(separator)?))
}
