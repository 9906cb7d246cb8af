//! The two operations that the Hub calls on us (section 6.15). TLS has shown that the caller is the Hub.

use super::hub::{Header, InboundEnvelope};
use super::{tracking, wire};
use crate::formats::xml::{ByName, Writer, soap};
use crate::services::api::{Failure, InboundStore, Served};

enum Pushed {
    Envelope(InboundEnvelope),
    Tracking(Header),
}

pub fn serve(
    body: &[u8],
    store: &mut dyn InboundStore,
    take: impl FnOnce(InboundEnvelope, &mut dyn InboundStore) -> Result<(), Failure>,
) -> Served {
    match read(body) {
        Some(Pushed::Envelope(inbound)) => {
            let header = inbound.header.clone();
            delivered(header, take(inbound, store).err())
        }
        Some(Pushed::Tracking(header)) => {
            // An update that comes before its filing is known here changes nothing. Tracking finds it later.
            if let Some(verdict) = tracking::final_verdict(&header)
                && let Err(failure) = store.record_verdict(&header.delivery_number, verdict, body)
            {
                return fault("soap:Server", NOT_STORED, complaint(&failure));
            }
            served(200, None, |xml| xml.empty("e:SetTrackingInfoUpdateResponse", &[]))
        }
        None => {
            let reason = "This is no DeliverEnvelope or SetTrackingInfoUpdate with a delivery number.";
            fault("soap:Client", reason, Some(reason.to_owned()))
        }
    }
}

/// The cause is for our own log.
const NOT_STORED: &str = "It cannot be stored just now.";

fn read(body: &[u8]) -> Option<Pushed> {
    let pushed = soap::read(body, |envelope| {
        let parameter = |operation| envelope.body.child(operation)?.first_element_child();
        if let Some(node) = parameter("DeliverEnvelope") {
            return Some(Pushed::Envelope(InboundEnvelope::read(node)));
        }
        parameter("SetTrackingInfoUpdate").map(|node| Pushed::Tracking(Header::read(node)))
    });
    let pushed = pushed.flatten()?;
    let header = match &pushed {
        Pushed::Envelope(inbound) => &inbound.header,
        Pushed::Tracking(header) => header,
    };
    if header.delivery_number.is_empty() {
        return None;
    }
    Some(pushed)
}

/// Only FailedDelivery makes the Hub try again. After any other answer it waits for our acknowledgement.
fn delivered(header: Header, failure: Option<Failure>) -> Served {
    let (tracking, message) = if failure.is_some() { (tracking::FAILED, NOT_STORED) } else { ("", "") };
    let header = Header { tracking: tracking.to_owned(), message: message.to_owned(), ..header };
    served(200, failure.as_ref().and_then(complaint), |xml| {
        xml.element("e:DeliverEnvelopeResponse", &[], |xml| {
            xml.element("e:DeliverEnvelopeResult", &[], |xml| header.write(xml));
        });
    })
}

fn fault(code: &str, reason: &str, complaint: Option<String>) -> Served {
    served(500, complaint, |xml| {
        xml.element("soap:Fault", &[], |xml| {
            xml.text("faultcode", code);
            xml.text("faultstring", reason);
        });
    })
}

fn served(status: u16, complaint: Option<String>, body: impl FnOnce(&mut Writer)) -> Served {
    Served { status, content_type: "text/xml; charset=utf-8", body: wire::message(body), complaint }
}

fn complaint(failure: &Failure) -> Option<String> {
    failure.cause().map(|problem| problem.text.clone())
}
