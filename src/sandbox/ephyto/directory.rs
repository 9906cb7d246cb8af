//! Who is connected to the Hub, and what each takes (4.3, 6.7, 6.11). All of it is made up.

use std::fs;
use std::path::Path;

use super::header::{Header, array, fields};
use crate::sandbox::check::require;
use crate::sandbox::xml;

/// The country of every client.
pub const HOME: &str = "NO";

const COUNTRIES: [(&str, Accepts); 14] = [
    ("AR", Accepts::Nothing),
    ("AU", Accepts::Everything),
    ("CL", Accepts::IssuedExports),
    ("DE", Accepts::Everything),
    ("DK", Accepts::Everything),
    ("FR", Accepts::Everything),
    ("GB", Accepts::Everything),
    ("KE", Accepts::Everything),
    ("LK", Accepts::Everything),
    ("NL", Accepts::Everything),
    (HOME, Accepts::Everything),
    ("NZ", Accepts::Everything),
    ("SE", Accepts::Everything),
    ("US", Accepts::Everything),
];

struct Channel {
    code: &'static str,
    name: &'static str,
    receives: bool,
}

const CHANNELS: [Channel; 3] = [
    Channel { code: "xSB01", name: "Sandbox customs channel", receives: true },
    Channel { code: "xSB02", name: "Sandbox trade channel", receives: true },
    Channel { code: "xSB03", name: "Sandbox channel that only sends", receives: false },
];

#[derive(Clone, Copy, PartialEq, Eq)]
struct Code {
    number: i32,
    name: &'static str,
}

const EXPORT: Code = Code { number: 851, name: "Phyto" };
const RE_EXPORT: Code = Code { number: 657, name: "Re-Export Phyto" };
const RESPONSE: Code = Code { number: 312, name: "Acknowledgement message" };
const ISSUED: Code = Code { number: 70, name: "Issued" };
const WITHDRAWN: Code = Code { number: 40, name: "Withdrawn" };

/// A certificate type and a status that may go together.
#[derive(Clone, Copy)]
struct Document {
    kind: Code,
    status: Code,
}

const DOCUMENTS: [Document; 9] = [
    Document { kind: RE_EXPORT, status: WITHDRAWN },
    Document { kind: EXPORT, status: WITHDRAWN },
    Document { kind: RE_EXPORT, status: ISSUED },
    Document { kind: EXPORT, status: ISSUED },
    Document { kind: RESPONSE, status: Code { number: 17, name: "Requested" } },
    Document { kind: RESPONSE, status: Code { number: 26, name: "Subject to clearing" } },
    Document { kind: RESPONSE, status: Code { number: 39, name: "Approved" } },
    Document { kind: RESPONSE, status: Code { number: 41, name: "Rejected" } },
    Document { kind: RESPONSE, status: Code { number: 122, name: "Not Complete" } },
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Accepts {
    Everything,
    IssuedExports,
    Nothing,
}

impl Accepts {
    /// A country that has stopped receiving keeps its list of documents, as the two are separate settings.
    fn allows(self, document: Document) -> bool {
        match self {
            Self::IssuedExports => document.kind == EXPORT && document.status == ISSUED,
            Self::Everything | Self::Nothing => true,
        }
    }
}

/// The first four refusals are those of 6.2.
pub fn check_header(header: &Header) -> Result<(), String> {
    require(header.from == HOME, || {
        "The connected system cannot send with the specified \"From\" field".into()
    })?;
    let (_, accepts) = COUNTRIES
        .into_iter()
        .find(|(country, accepts)| *country == header.to && *accepts != Accepts::Nothing)
        .ok_or("There is no system connected to receive for the country specified in the \"To\" field")?;
    let statuses: Vec<_> = DOCUMENTS
        .into_iter()
        .filter(|document| document.kind.number == header.kind && accepts.allows(*document))
        .map(|document| document.status.number)
        .collect();
    require(!statuses.is_empty(), || "Invalid certificate type".into())?;
    require(statuses.contains(&header.status), || "Invalid certificate status".into())?;
    for forwarding in &header.forwardings {
        if !CHANNELS.iter().any(|channel| channel.code == forwarding.channel && channel.receives) {
            return Err(format!("Sandbox rule: no channel {} receives envelopes", forwarding.channel));
        }
    }
    Ok(())
}

/// `signers` is the folder of the certificates that countries sign with.
pub fn countries(signers: &Path) -> String {
    array("Nppo", COUNTRIES.map(|(country, accepts)| nppo(country, accepts) + &signature(country, signers)))
}

/// The certificate in `COUNTRY.pem`, if there is one (4.3). The guide does not show its form; this is its DER in
/// base64, and never a key that the file may hold too.
fn signature(country: &str, signers: &Path) -> String {
    let pem = fs::read_to_string(signers.join(format!("{country}.pem"))).unwrap_or_default();
    let Some((_, rest)) = pem.split_once("-----BEGIN CERTIFICATE-----") else { return String::new() };
    let base64: String = rest.split("-----").take(1).flat_map(str::split_whitespace).collect();
    format!(
        "\n<h:Signature><dn>CN=Sandbox signer, C={country}</dn><certificate>{}</certificate></h:Signature>",
        xml::escape(&base64)
    )
}

pub fn profile() -> String {
    nppo(HOME, Accepts::Everything)
}

pub fn channels() -> String {
    let mut written = String::new();
    for Channel { code, name, receives } in CHANNELS {
        let fields = fields(&[("Code", Some(code)), ("Name", Some(name))]);
        written += &format!("\n<h:Channel Receive=\"{receives}\" Send=\"true\">{fields}</h:Channel>");
    }
    written
}

fn nppo(country: &str, accepts: Accepts) -> String {
    let receives = (accepts != Accepts::Nothing).to_string();
    let mut written =
        fields(&[("Country", Some(country)), ("Receive", Some(&receives)), ("Send", Some("true"))]);
    for document in DOCUMENTS {
        let Code { number: kind, name: kind_name } = document.kind;
        let Code { number: status, name: status_name } = document.status;
        written += &format!(
            "\n<h:AllowedDocument active=\"{}\"><certificateType number=\"{kind}\" value=\"{kind_name}\"/>\
             <certificateStatus number=\"{status}\" value=\"{status_name}\"/></h:AllowedDocument>",
            accepts.allows(document)
        );
    }
    written
}
