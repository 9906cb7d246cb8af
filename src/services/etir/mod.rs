//! eTIR, through which customs and guarantee chains exchange signed messages about TIR guarantees.
//!
//! Paragraph numbers are those of UNECE's overview of the eTIR web services, for draft 4.3a. It prints the
//! fields of one request, so any message is carried as a tree of elements, and none is modelled.

mod binding;
mod date;
mod element;
mod envelope;
mod errors;
mod incoming;
mod message;
mod message_type;
mod outgoing;
mod path;
mod reply;
mod table;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use secrecy::ExposeSecret;

use self::binding::Bindings;
use self::envelope::Wrapper;
use self::incoming::Incoming;
use self::outgoing::Messages;
use crate::formats::settings::Section;
use crate::formats::xml::ws_security::{Algorithm, Identity, Peer, Signer};
use crate::model::problem::codes;
use crate::services::api::{Account, RouteKind, RouteMode, ServiceKind};

codes! {
    /// The XML is not an InterGov message that can be carried.
    NOT_INTERGOV = "TIR001";
    /// The message's type is missing, or is not that of an eTIR request.
    NOT_A_REQUEST = "TIR002";
    /// Neither the WSDL nor the settings say how to send this type of message.
    NO_BINDING = "TIR003";
    /// A header is not a path of elements, or clashes with another.
    BAD_PATH = "TIR004";
    /// A time has no zone, or a date does not fit its `formatCode`.
    BAD_DATE = "TIR005";
    /// The message's own `ID` is replaced by one that the gateway makes.
    ID_REPLACED = "TIR006";
    /// A repeated element is empty, so the next one is sent in its place.
    CLOSED_UP = "TIR007";
    /// A query names no guarantee.
    NO_GUARANTEE = "TIR008";
    /// The reply is not signed by eTIR, or does not answer this message.
    UNVERIFIED = "TIR009";
    /// eTIR refused our signature or our way of addressing it. The service is paused, and the files wait.
    REFUSES_US = "TIR010";
    /// A signing certificate has expired, or is not yet valid. The service is paused, and the files wait.
    CERTIFICATE_DATES = "TIR011";
    /// eTIR refused the message without one of its error codes.
    REFUSED = "TIR012";
    /// A message has more fields than the result has room for. Its XML has them all.
    MORE_FIELDS = "TIR013";
}

const INCOMING: &str = "etir-incoming";

pub const KIND: ServiceKind = ServiceKind {
    name: "etir",
    title: "eTIR",
    timeout: Duration::from_secs(120),
    needs_client_certificate: false,
    routes: &[
        RouteKind {
            name: "etir-messages",
            summary: "Requests to eTIR: an InterGov XML file, or a table with one message to a row, \
                      whose further columns are paths of elements.",
            columns: table::Columns::ALL,
        },
        RouteKind {
            name: INCOMING,
            summary: "Nothing is dropped: it listens for eTIR's own messages, and writes them to its outbox.",
            columns: &[],
        },
    ],
    configure,
};

struct Etir {
    sender_id: String,
    /// `None` under a command that sends nothing.
    keys: Option<Keys>,
    bindings: Bindings,
    wrapper: Option<Wrapper>,
}

struct Keys {
    signer: Signer,
    peer: Peer,
}

fn configure(section: &mut Section<'_>) -> Option<Box<dyn Account>> {
    let sender_id = section.require("sender-id", "the name by which eTIR knows you").text("sender-id");
    let keys = Keys::configure(&mut section.section("signing"));
    let bindings = Bindings::of_requests(section);
    let wrapper = section.file("wrapper").and_then(|file| section.check("wrapper", Wrapper::read(&file)));
    Some(Box::new(Arc::new(Etir { sender_id: sender_id?, keys, bindings, wrapper })))
}

impl Keys {
    fn configure(section: &mut Section<'_>) -> Option<Self> {
        section.require(
            "identity",
            "the PKCS#12 or PEM file with the RSA key and certificate that you sign with",
        );
        section.require("peer", "the file with the certificate that eTIR signs with");
        let password = section.password("password").unwrap_or_default();
        let identity =
            section.key_file("identity").map(|file| Identity::read(&file, password.expose_secret()));
        let identity = identity.and_then(|read| section.check("identity", read));
        let peer = section.key_file("peer").and_then(|file| section.check("peer", Peer::read(&file)));
        let algorithm = section.parsed("algorithm").unwrap_or(Algorithm::Sha1);
        let prefix_list = section.get("prefix-list").unwrap_or(true);
        let lifetime = section.duration("timestamp");
        Some(Self { signer: Signer { identity: identity?, algorithm, prefix_list, lifetime }, peer: peer? })
    }
}

impl Account for Arc<Etir> {
    fn id(&self) -> String {
        self.sender_id.clone()
    }

    fn expiries(&self) -> Vec<(&'static str, jiff::Timestamp)> {
        let ends = |Keys { signer, peer }: &Keys| {
            [("signing.identity", *signer.identity.validity.end()), ("signing.peer", *peer.validity.end())]
        };
        self.keys.iter().flat_map(ends).collect()
    }

    fn route(&self, kind: &str, section: &mut Section<'_>) -> Option<RouteMode> {
        let account = Arc::clone(self);
        Some(match kind {
            INCOMING => RouteMode::Receive(Arc::new(Incoming::configure(account, section))),
            _ => RouteMode::send(Messages::configure(account, section)),
        })
    }
}
