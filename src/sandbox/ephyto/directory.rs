//! Who is connected to the Hub, and what each takes (4.3, 6.7, 6.11). All of it is made up.

use super::header::{Header, array, fields};
use crate::sandbox::simulator::require;

/// The country of every client.
pub const HOME: &str = "NO";

const COUNTRIES: [(&str, Takes); 14] = [
    ("AR", Takes::Nothing),
    ("AU", Takes::Everything),
    ("CL", Takes::IssuedExports),
    ("DE", Takes::Everything),
    ("DK", Takes::Everything),
    ("FR", Takes::Everything),
    ("GB", Takes::Everything),
    ("KE", Takes::Everything),
    ("LK", Takes::Everything),
    ("NL", Takes::Everything),
    (HOME, Takes::Everything),
    ("NZ", Takes::Everything),
    ("SE", Takes::Everything),
    ("US", Takes::Everything),
];

/// Each code and name, and whether the channel receives.
const CHANNELS: [(&str, &str, bool); 3] = [
    ("xSB01", "Sandbox customs channel", true),
    ("xSB02", "Sandbox trade channel", true),
    ("xSB03", "Sandbox channel that only sends", false),
];

type Code = (i32, &'static str);

const EXPORT: Code = (851, "Phyto");
const RE_EXPORT: Code = (657, "Re-Export Phyto");
const RESPONSE: Code = (312, "Acknowledgement message");
const ISSUED: Code = (70, "Issued");
const WITHDRAWN: Code = (40, "Withdrawn");

const DOCUMENTS: [(Code, Code); 9] = [
    (RE_EXPORT, WITHDRAWN),
    (EXPORT, WITHDRAWN),
    (RE_EXPORT, ISSUED),
    (EXPORT, ISSUED),
    (RESPONSE, (17, "Requested")),
    (RESPONSE, (26, "Subject to clearing")),
    (RESPONSE, (39, "Approved")),
    (RESPONSE, (41, "Rejected")),
    (RESPONSE, (122, "Not Complete")),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Takes {
    Everything,
    IssuedExports,
    Nothing,
}

impl Takes {
    /// A country that has stopped receiving keeps its list of documents, as the two are separate settings.
    fn allows(self, document: (Code, Code)) -> bool {
        self != Self::IssuedExports || document == (EXPORT, ISSUED)
    }
}

/// The first four refusals are those of 6.2.
pub fn admit(header: &Header) -> Result<(), String> {
    require(header.from == HOME, || {
        "The connected system cannot send with the specified \"From\" field".into()
    })?;
    let (_, takes) = (COUNTRIES.into_iter())
        .find(|(country, takes)| *country == header.to && *takes != Takes::Nothing)
        .ok_or("There is no system connected to receive for the country specified in the \"To\" field")?;
    let statuses: Vec<_> = (DOCUMENTS.into_iter())
        .filter(|document @ ((kind, _), _)| *kind == header.kind && takes.allows(*document))
        .map(|(_, (status, _))| status)
        .collect();
    require(!statuses.is_empty(), || "Invalid certificate type".into())?;
    require(statuses.contains(&header.status), || "Invalid certificate status".into())?;
    header.forwardings.iter().try_for_each(|forwarding| {
        let open = CHANNELS.iter().any(|(code, _, receives)| *code == forwarding.channel && *receives);
        require(open, || format!("Sandbox rule: no channel {} receives envelopes", forwarding.channel))
    })
}

pub fn countries() -> String {
    array("Nppo", COUNTRIES.map(|(country, takes)| nppo(country, takes)))
}

pub fn profile() -> String {
    nppo(HOME, Takes::Everything)
}

pub fn channels() -> String {
    let channel = |(code, name, receives)| {
        let fields = fields(&[("Code", Some(code)), ("Name", Some(name))]);
        format!("\n<h:Channel Receive=\"{receives}\" Send=\"true\">{fields}</h:Channel>")
    };
    CHANNELS.map(channel).concat()
}

fn nppo(country: &str, takes: Takes) -> String {
    let document = |document @ ((kind, kind_name), (status, status_name)): (Code, Code)| {
        format!(
            "\n<h:AllowedDocument active=\"{}\"><certificateType number=\"{kind}\" value=\"{kind_name}\"/>\
             <certificateStatus number=\"{status}\" value=\"{status_name}\"/></h:AllowedDocument>",
            takes.allows(document)
        )
    };
    let receives = (takes != Takes::Nothing).to_string();
    fields(&[("Country", Some(country)), ("Receive", Some(&receives)), ("Send", Some("true"))])
        + &DOCUMENTS.map(document).concat()
}
