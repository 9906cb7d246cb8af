//! An envelope for us, opened: what goes to the outbox, and what its sender is to be told.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;

use super::codes::UNREADABLE;
use super::dropped::{self, DECLARATION};
use super::envelope::Subject;
use super::hub::{Header, InboundEnvelope, Receipt};
use super::wire::given;
use super::{lines, signature};
use crate::formats::xml;
use crate::model::digest::sha256;
use crate::model::flaw::quote;
use crate::model::record::Answer;
use crate::services::api::{Arrival, ArrivalFile};

pub const ANSWER_COLUMNS: &[&str] =
    &["number", "from", "type", "certificate_status", "reason", signature::COLUMN];

pub struct Opened {
    pub arrival: Arrival,
    pub receipt: Receipt,
    /// Its text, if it could be read.
    pub document: Option<String>,
    pub is_certificate: bool,
}

/// A document that could be read.
struct Contents {
    text: String,
    is_certificate: bool,
    /// A response's.
    reason: String,
    files: Vec<ArrivalFile>,
}

pub fn open(InboundEnvelope { header, content }: InboundEnvelope) -> Opened {
    let bytes = unpack(&content);
    let mut arrival = Arrival {
        key: header.delivery_number.clone(),
        fingerprint: sha256(&bytes),
        name: given(&header.number).unwrap_or(&header.delivery_number).to_owned(),
        problems: Vec::new(),
        answer: answer(&header, ""),
        files: Vec::new(),
        simulated: false,
        needs_own_key: false,
        pending_ack: None,
    };
    match read(&header, bytes) {
        Ok(Contents { text, is_certificate, reason, files }) => {
            let arrival = Arrival {
                fingerprint: dropped::digest(&text),
                answer: answer(&header, &reason),
                files,
                ..arrival
            };
            Opened { arrival, receipt: Receipt::Plain, document: Some(text), is_certificate }
        }
        Err(why) => {
            let problem = UNREADABLE
                .error(format!("The envelope from {} cannot be read. {why}", header.from))
                .remedy("Its sender is told so through the Hub.");
            arrival.problems.push(problem);
            arrival.files.push(ArrivalFile::Bytes {
                part: "unreadable",
                extension: "txt",
                bytes: content.into(),
            });
            Opened { arrival, receipt: Receipt::Unreadable(why), document: None, is_certificate: false }
        }
    }
}

/// An error is a sentence.
fn read(header: &Header, bytes: Vec<u8>) -> Result<Contents, String> {
    let text = xml::decode(&bytes).map_err(|error| error.to_string())?;
    let tree = xml::parse(&text).map_err(|error| error.to_string())?;
    let root = tree.root_element();
    let name = tree.root_element().tag_name().name();
    let is_certificate = name == Subject::Certificate.root();
    let files = if is_certificate {
        let rows = lines::table(header, root).ok_or("It has too many lines to be made into a table.")?;
        vec![
            ArrivalFile::Bytes { part: "certificate", extension: "xml", bytes },
            ArrivalFile::Table { part: "lines", rows },
        ]
    } else if name == Subject::Response.root() {
        vec![ArrivalFile::Bytes { part: "acknowledgement", extension: "xml", bytes }]
    } else {
        return Err(format!("It is a {}, and no SPSCertificate or SPSAcknowledgement.", quote(name)));
    };
    let reason = Vec::from_iter(lines::at(root, "SPSAcknowledgementDocument/ReasonInformation")).join(" | ");
    Ok(Contents { text, is_certificate, reason, files })
}

/// The document as a file that an XML parser can open. Section 5.1.2 lets it come in base64.
fn unpack(content: &str) -> Vec<u8> {
    let mut bytes = content.as_bytes().to_vec();
    if !content.contains('<')
        && let Ok(decoded) = STANDARD_PAD_INDIFFERENT.decode(content.split_whitespace().collect::<String>())
        && !decoded.is_empty()
    {
        bytes = decoded;
    }
    match String::from_utf8(bytes) {
        Ok(text) => with_corrected_declaration(&text).into_bytes(),
        Err(other_encoding) => other_encoding.into_bytes(),
    }
}

/// Content that travelled as text still declares the encoding of its original file, so that is corrected. No
/// signature covers the declaration.
fn with_corrected_declaration(text: &str) -> String {
    let Some(found) = DECLARATION.captures(text) else { return text.to_owned() };
    let is_false = |label: &str| {
        let label = label.to_uppercase();
        label != "UTF-8" && (label.starts_with("UTF") || !text.is_ascii())
    };
    let mut text = text.to_owned();
    if let Some(label) = found.get(1).filter(|label| is_false(label.as_str())) {
        text.replace_range(label.range(), "UTF-8");
    }
    // Nothing may stand before a declaration.
    text.trim_start().to_owned()
}

fn answer(header: &Header, reason: &str) -> Answer {
    let values = [header.number.as_str(), &header.from, &header.kind, &header.status, reason];
    let answer = ANSWER_COLUMNS.iter().zip(values).filter(|(_, value)| !value.is_empty());
    answer.map(|(column, value)| ((*column).to_owned(), value.to_owned())).collect()
}
