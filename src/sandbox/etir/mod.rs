//! The eTIR international system. Paragraph numbers are those of UNECE's overview of its web services, for
//! specifications 4.3a, which prints one request (I5) and one response (I2).

mod canonical;
mod guarantee;
mod message;
mod response;
mod security;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::path::Path;

use http::StatusCode;
use roxmltree::Node;
use serde::Deserialize;
use serde_json::json;
use uuid::Uuid;

use super::certificates::{ETIR_KEY, SIGNING};
use super::ledger::Entry;
use super::misbehaviour::Quirk;
use super::simulator::{Outcome, Reply, Request, Simulator, Subject, UnknownQuirk, require};
use super::soap::{self, Blame, Envelope, Version};
use super::xml;
use guarantee::{Purpose, State};
use message::{Error, Message};
use response::{Response, Seal, security_fault};
use security::{Signer, Verifier};

const SOAP: Version = Version::Soap12;
const ADDRESSING: &str = "http://www.w3.org/2005/08/addressing";
const CUSTOMS: &str = "etir:v4.3:customs";
const I5_OPERATION: &str = "queryGuarantee";
const I5_NAMESPACE: &str = "etir:I5:v4.3";
const REGISTERED_AT_START: [&str; 2] = ["XC95000001", "XC95000002"];

pub struct Etir {
    verifier: Verifier,
    signer: Signer,
    guarantees: HashMap<String, State>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Trick {
    Sealed(Seal),
    Unauthorized,
    Error(u16),
    WrongReply,
}

impl Simulator for Etir {
    fn name(&self) -> &'static str {
        "etir"
    }

    fn subject(&self, request: &Request) -> Subject {
        let Ok(document) = xml::parse(&request.body) else { return Subject::default() };
        let Some(operation) = soap::payload(&document) else { return Subject::default() };
        let key = Message::find(operation)
            .map(|message| format!("{}/{}", message.type_code, message.guarantee.unwrap_or_default()));
        Subject { operation: operation.tag_name().name().to_owned(), keys: key.into_iter().collect() }
    }

    fn answer(&mut self, request: &Request, quirk: Option<&Quirk>) -> Result<Outcome, UnknownQuirk> {
        let trick = quirk.map_or(Ok(Trick::Sealed(Seal::Sound)), Trick::of)?;
        Ok(self.serve(request, trick).unwrap_or_else(Outcome::refused))
    }

    fn recall(&mut self, entry: &Entry) {
        let read =
            |(reference, state): (&String, _)| Some((reference.clone(), State::deserialize(state).ok()?));
        self.guarantees.extend(entry.states.iter().filter_map(read));
    }
}

impl Etir {
    pub fn open(dir: &Path) -> anyhow::Result<Self> {
        Ok(Self {
            verifier: Verifier::load(&dir.join(SIGNING))?,
            signer: Signer::load(&dir.join(ETIR_KEY))?,
            guarantees: REGISTERED_AT_START.map(|reference| (reference.to_owned(), State::Registered)).into(),
        })
    }

    /// Fails with the reply to a request that is refused before its message is judged.
    fn serve(&self, request: &Request, trick: Trick) -> Result<Outcome, Reply> {
        if Version::of(request) != Some(SOAP) {
            let text = "Content-Type must be application/soap+xml.";
            return Err(Reply::html(StatusCode::UNSUPPORTED_MEDIA_TYPE, text));
        }
        let fault = |why: String| SOAP.fault(Blame::Client, &why, "");
        // The parser leaves some line ends as they came, where a canonical form has none but LF.
        let text =
            str::from_utf8(&request.body).map_err(|error| fault(format!("the XML is not UTF-8: {error}")))?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let document = xml::parse(text.as_bytes()).map_err(fault)?;
        let envelope = SOAP.open(&document).map_err(fault)?;
        require(trick != Trick::Unauthorized, || "the sandbox was told to refuse this signature".into())
            .and_then(|()| self.verifier.verify(envelope.body, request.time.timestamp()))
            .map_err(|why| security_fault(&why))?;
        let message =
            Message::find(envelope.payload).ok_or_else(|| fault("the operation holds no InterGov".into()))?;
        let relates_to = check_binding(request, &envelope, &message).map_err(fault)?;

        let (result, change) = match self.judge(&message, trick) {
            Ok((fields, change)) => (Ok(fields), change),
            Err(errors) => (Err(errors), None),
        };
        let processed = result.is_ok();
        let answers = if trick == Trick::WrongReply {
            format!("Another:{}", Uuid::new_v4())
        } else {
            message.id.clone()
        };
        let response = Response { type_code: message.response_type(), answers, relates_to, result };
        let seal = if let Trick::Sealed(seal) = trick { seal } else { Seal::Sound };
        let reply = response.reply(&self.signer, seal).map_err(|why| SOAP.fault(Blame::Server, &why, ""))?;
        let states = message.guarantee.zip(change.map(|state| json!(state))).into_iter().collect();
        Ok(Outcome { processed, states, ..Outcome::refused(reply) })
    }

    /// The response's further fields, and the guarantee's new state.
    fn judge(&self, message: &Message, trick: Trick) -> Result<(String, Option<State>), Vec<Error>> {
        if let Trick::Error(code) = trick {
            return Err(vec![Error { code, location: "/InterGov".into() }]);
        }
        let purpose = message.validate()?;
        let Some(reference) = &message.guarantee else { return Ok((String::new(), None)) };
        let judged = match (purpose, self.guarantees.get(reference).copied()) {
            (Purpose::Reach(to), from) => guarantee::step(from, to).map(|()| (String::new(), Some(to))),
            (_, None) => Err(guarantee::UNKNOWN),
            (Purpose::Query, Some(state)) => Ok((response::query_results(reference, state), None)),
            (Purpose::Other, Some(_)) => Ok((String::new(), None)),
        };
        judged.map_err(|code| vec![Error::of_guarantee(code)])
    }
}

/// Gives the request's `wsa:MessageID`. Only I5's binding is in the guide, so any other need only agree with itself.
fn check_binding(request: &Request, envelope: &Envelope, message: &Message) -> Result<String, String> {
    let header = |name| match envelope
        .headers
        .iter()
        .filter(|node| node.has_tag_name((ADDRESSING, name)))
        .collect::<Vec<_>>()[..]
    {
        [node] => Ok(xml::text(*node).trim().to_owned()),
        _ => Err(format!("Header must hold one {name} ({ADDRESSING})")),
    };
    let (action, id) = (header("Action")?, header("MessageID")?);
    let is_uuid = id.strip_prefix("uuid:").is_some_and(|uuid| Uuid::try_parse(uuid).is_ok());
    require(is_uuid, || format!("MessageID must be uuid: and a UUID, not {id:?}"))?;
    let announced = SOAP.action(request)?;
    require(announced.is_empty() || announced == action, || {
        format!("the action in Content-Type must be {action}, as in the header, not {announced:?}")
    })?;

    let operation = envelope.payload;
    let name = operation.tag_name().name();
    require(action.ends_with(name), || format!("the action must end with {name}, and is {action:?}"))?;
    if message.type_code == "I5" {
        let wanted = format!("{CUSTOMS}/{I5_OPERATION}");
        require(action == wanted, || format!("the action of I5 must be {wanted}, not {action:?}"))?;
        let wrapped =
            operation.has_tag_name((CUSTOMS, I5_OPERATION)) && xml::elements(operation).eq([message.root]);
        require(wrapped, || {
            format!("the InterGov of I5 must be the only child of {I5_OPERATION} ({CUSTOMS})")
        })?;
        let qualified = message
            .root
            .descendants()
            .filter(Node::is_element)
            .all(|node| xml::namespace(node) == I5_NAMESPACE);
        require(qualified, || format!("each element of I5 must be in {I5_NAMESPACE}"))?;
    }
    Ok(id)
}

impl Trick {
    fn of(quirk: &Quirk) -> Result<Self, UnknownQuirk> {
        match quirk {
            Quirk::Unauthorized => Ok(Self::Unauthorized),
            Quirk::WrongReply => Ok(Self::WrongReply),
            Quirk::Fault(code) => code
                .parse()
                .ok()
                .filter(|code| (100..600).contains(code))
                .map(Self::Error)
                .ok_or(UnknownQuirk),
            Quirk::Own(mode) if mode == "unsigned" => Ok(Self::Sealed(Seal::Absent)),
            Quirk::Own(mode) if mode == "bad-signature" => Ok(Self::Sealed(Seal::Broken)),
            Quirk::Own(_) => Err(UnknownQuirk),
        }
    }
}
