//! A document that comes as XML. It may be signed, so it is sent as it is, and only its address is read.

use std::sync::LazyLock;

use encoding_rs::Encoding;
use regex_lite::Regex;

use super::cells::{self, NUMBER_LENGTH};
use super::codes::{DOES_NOT_FIT, NO_ADDRESS, WRONG_DOCUMENT};
use super::columns::{ACKNOWLEDGEMENT, Phyto};
use super::envelope::{self, Document, Envelope, Subject, Values};
use super::lines::at;
use super::typed;
use crate::formats::file_kind::FileKind;
use crate::formats::text::{self, Undecodable};
use crate::formats::xml::{self, Node};
use crate::model::country::Country;
use crate::model::digest::sha256;
use crate::model::flaw::quote;
use crate::model::problem::{Problem, has_error};
use crate::model::record::{DocumentId, Draft, Key};
use crate::services::api::Input;

const MAX_BYTES: usize = 32 * 1024 * 1024;

/// Its one group is the name of the encoding.
pub static DECLARATION: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"^\x{FEFF}?\s*<\?xml\s(?:[^>]*?encoding\s*=\s*["']([^"'>]*))?[^>]*>"#)
        .expect("a valid pattern")
});

/// As in `answer.to-NZ.xml`.
static DESTINATION: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?i)(?:^|[._ -])to[_-]([a-z]{2})\.[a-z]+$").expect("a valid pattern"));

pub fn is_xml(bytes: &[u8]) -> bool {
    match FileKind::of(bytes) {
        FileKind::Xml => true,
        // A note's text may hold markup.
        FileKind::Html => [Subject::Certificate, Subject::Response]
            .iter()
            .any(|subject| text::glimpse(bytes).contains(subject.root())),
        _ => false,
    }
}

/// Unlike [`xml::decode`], it leaves the line ends as they are.
pub fn text(bytes: &[u8]) -> Result<String, Undecodable> {
    let start = text::glimpse(bytes);
    let label = DECLARATION.captures(&start).and_then(|found| found.get(1));
    let declared = label.and_then(|label| Encoding::for_label_no_replacement(label.as_str().as_bytes()));
    Ok(text::decode(bytes, declared.filter(|encoding| encoding.is_ascii_compatible()))?.text.into_owned())
}

/// Of text from [`xml::decode`]. The declaration is left out, because it names the encoding.
pub fn digest(text: &str) -> String {
    sha256(DECLARATION.replace(text, "").trim().as_bytes())
}

pub fn certificate_number(bytes: &[u8]) -> Option<String> {
    if bytes.len() > MAX_BYTES {
        return None;
    }
    let text = xml::decode(bytes).ok()?;
    at(xml::parse(&text).ok()?.root_element(), "SPSExchangedDocument/ID").next()
}

/// An error is about the file as a whole.
pub fn read(
    input: &Input<'_>,
    subject: Subject,
    destination: Option<&Country>,
    is_typed: bool,
) -> Result<Draft<Envelope>, Problem> {
    if input.bytes.len() > MAX_BYTES {
        let problem = WRONG_DOCUMENT.error(format!("The document is larger than {} MiB.", MAX_BYTES >> 20));
        return Err(problem.remedy("Make its attachments smaller."));
    }
    let unreadable = |error: xml::Error| {
        WRONG_DOCUMENT.error(error.to_string()).remedy("Export it again, and drop the whole file.")
    };
    let text = xml::decode(&input.bytes).map_err(unreadable)?;
    let tree = xml::parse(&text).map_err(unreadable)?;
    let root = tree.root_element();
    if root.tag_name().name() != subject.root() {
        let found = quote(root.tag_name().name());
        let problem = WRONG_DOCUMENT.error(format!("The XML is a {found}, and not an {}.", subject.root()));
        return Err(problem.remedy("Check that it was dropped in the right folder."));
    }

    let mut reader = Reader { root, problems: Vec::new() };
    let (Address { number, to, kind, status }, about) = match subject {
        Subject::Certificate => reader.certificate(),
        Subject::Response => reader.response(input.name, destination),
    };
    let mut problems = reader.problems;
    if is_typed && let Some(field) = typed::unsupported_field(root) {
        let problem = DOES_NOT_FIT
            .error(format!("The route's operation has no place for {field}, which would be lost."));
        problems.push(problem.remedy("Ask the admin to remove `operation` from this route."));
    }
    let key = envelope::key(number.as_deref(), to.as_deref()).unwrap_or(Key::Place);
    let document = Document::Xml { about, sha256: digest(&text) };
    let content = match (number, to, kind, status) {
        (Some(number), Some(to), Some(kind), Some(status)) if !has_error(&problems) => {
            Some(Envelope { number, to, kind, status, document })
        }
        _ => None,
    };
    Ok(Draft { document: Some(DocumentId(0)), ..Draft::new(key, Vec::new(), content, problems) })
}

/// As much of an envelope's header as the document gives.
struct Address {
    number: Option<String>,
    to: Option<String>,
    kind: Option<String>,
    status: Option<String>,
}

struct Reader<'a> {
    root: Node<'a, 'a>,
    problems: Vec<Problem>,
}

impl Reader<'_> {
    fn certificate(&mut self) -> (Address, Values) {
        let address = Address {
            number: self.one("SPSExchangedDocument/ID", "a certificate's number", number),
            to: self.one("SPSConsignment/ImportSPSCountry/ID", "a country", country),
            kind: self.one("SPSExchangedDocument/TypeCode", "a numeric code", code),
            status: self.one("SPSExchangedDocument/StatusCode", "a numeric code", code),
        };
        let transit = self.each("SPSConsignment/TransitSPSCountry/ID", "a country", country);
        let exporter = at(self.root, "SPSConsignment/ExportSPSCountry/ID").find_map(|text| country(&text));
        let mut about = self.about(&[
            (Phyto::ISSUE_DATE.name, "SPSExchangedDocument/IssueDateTime/DateTimeString"),
            (Phyto::CONSIGNOR_NAME.name, "SPSConsignment/ConsignorSPSParty/Name"),
            (Phyto::CONSIGNEE_NAME.name, "SPSConsignment/ConsigneeSPSParty/Name"),
            (
                Phyto::DESCRIPTION.name,
                "SPSConsignment/IncludedSPSConsignmentItem/IncludedSPSTradeLineItem/Description",
            ),
        ]);
        if let Some(importer) = &address.to {
            about.insert(Phyto::IMPORT_COUNTRY.name.to_owned(), importer.clone());
        }
        if let Some(exporter) = exporter {
            about.insert(Phyto::EXPORT_COUNTRY.name.to_owned(), exporter);
        }
        if !transit.is_empty() {
            about.insert(Phyto::TRANSIT_COUNTRIES.name.to_owned(), cells::distinct(transit));
        }
        (address, about)
    }

    fn response(&mut self, file: &str, destination: Option<&Country>) -> (Address, Values) {
        let to = match DESTINATION.captures(file).and_then(|found| found.get(1)) {
            Some(named) => country(named.as_str()),
            None => destination.cloned().map(String::from),
        };
        if to.is_none() {
            let problem =
                NO_ADDRESS.error("Neither the response nor its file's name says which country it is for.");
            self.problems
                .push(problem.remedy("End the name with that country's code, as in answer.to-NZ.xml."));
        }
        let path = "SPSAcknowledgementDocument/ReferenceSPSReferencedDocument/ID";
        let number = self.one(path, "a certificate's number", number);
        let status = self.one("SPSAcknowledgementDocument/StatusCode", "a numeric code", code);
        let about = self.about(&[
            (Phyto::ISSUE_DATE.name, "SPSAcknowledgementDocument/IssueDateTime/DateTimeString"),
            ("reason", "SPSAcknowledgementDocument/ReasonInformation"),
        ]);
        (Address { number, to, kind: Some(ACKNOWLEDGEMENT.to_owned()), status }, about)
    }

    fn about(&self, paths: &[(&str, &str)]) -> Values {
        let mut about = Values::new();
        for (name, path) in paths {
            let found: Vec<_> = at(self.root, path).collect();
            if !found.is_empty() {
                about.insert((*name).to_owned(), found.join(" | "));
            }
        }
        about
    }

    fn one(&mut self, path: &str, what: &str, read: fn(&str) -> Option<String>) -> Option<String> {
        if at(self.root, path).next().is_none() {
            let problem = NO_ADDRESS.error(format!("The document has no {path}."));
            self.problems.push(problem.remedy(format!("Have the export put {what} there.")));
        }
        self.each(path, what, read).into_iter().next()
    }

    fn each(&mut self, path: &str, what: &str, read: fn(&str) -> Option<String>) -> Vec<String> {
        let mut values = Vec::new();
        for text in at(self.root, path) {
            match read(&text) {
                Some(value) => values.push(value),
                None => self.problems.push(
                    NO_ADDRESS
                        .error(format!("{} in {path} is not {what}.", quote(&text)))
                        .remedy("Correct it, and export the document again."),
                ),
            }
        }
        values
    }
}

fn number(text: &str) -> Option<String> {
    if text.chars().count() > NUMBER_LENGTH || text.contains(char::is_control) {
        return None;
    }
    Some(text.to_owned())
}

fn country(text: &str) -> Option<String> {
    text.parse::<Country>().ok().map(String::from)
}

fn code(text: &str) -> Option<String> {
    text.parse::<u16>().ok().map(|code| code.to_string())
}
