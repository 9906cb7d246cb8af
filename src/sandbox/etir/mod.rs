//! The eTIR international system. Paragraph numbers are those of UNECE's overview of its web services, for
//! specifications 4.3a, which prints one request (I5) and one response (I2).

mod binding;
mod canonical;
mod guarantee;
mod message;
mod response;
mod security;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use http::StatusCode;
use serde::Deserialize;
use serde_json::json;
use uuid::Uuid;

use super::certificates::{ETIR_KEY, SIGNING};
use super::ledger::Entry;
use super::misbehaviour::ServiceMode;
use super::simulator::{Outcome, Reply, Request, Simulator, Subject, UnknownMode};
use super::soap::{self, Blame, Version};
use super::xml;
use binding::SOAP;
use guarantee::{Purpose, State};
use message::{Error, Message};
use response::{Response, Signing, security_fault};
use security::{Signer, Verifier};

const REGISTERED_AT_START: [&str; 2] = ["XC95000001", "XC95000002"];
const DUPLICATE_MESSAGE: u16 = 299;
/// Among the ledger's states, it stands before the `ID` of a message that has changed a guarantee's.
const USED_ID: &str = "ID ";

pub struct Etir {
    verifier: Verifier,
    signer: Signer,
    guarantees: HashMap<String, State>,
    used_ids: HashSet<String>,
}

/// What an accepted message results in.
#[derive(Default)]
struct Accepted {
    /// Further fields of the response, as XML.
    fields: String,
    new_state: Option<State>,
}

/// The misbehaviour that one request is answered with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Injection {
    Signing(Signing),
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

    fn answer(
        &mut self,
        request: &Request,
        service_mode: Option<&ServiceMode>,
    ) -> Result<Outcome, UnknownMode> {
        let injection = match service_mode {
            Some(service_mode) => Injection::of(service_mode)?,
            None => Injection::Signing(Signing::Valid),
        };
        Ok(self.serve(request, injection).unwrap_or_else(Outcome::refused))
    }

    fn apply(&mut self, entry: &Entry) {
        for (reference, state) in &entry.states {
            if let Some(id) = reference.strip_prefix(USED_ID) {
                self.used_ids.insert(id.to_owned());
            } else if let Ok(state) = State::deserialize(state) {
                self.guarantees.insert(reference.clone(), state);
            }
        }
    }
}

impl Etir {
    pub fn open(dir: &Path) -> anyhow::Result<Self> {
        Ok(Self {
            verifier: Verifier::load(&dir.join(SIGNING))?,
            signer: Signer::load(&dir.join(ETIR_KEY))?,
            guarantees: REGISTERED_AT_START.map(|reference| (reference.to_owned(), State::Registered)).into(),
            used_ids: HashSet::new(),
        })
    }

    /// Fails with the reply to a request that is refused before its message is read.
    fn serve(&self, request: &Request, injection: Injection) -> Result<Outcome, Reply> {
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
        if injection == Injection::Unauthorized {
            return Err(security_fault("the sandbox was told to refuse this signature"));
        }
        self.verifier.verify(envelope.body, request.time.timestamp()).map_err(|why| security_fault(&why))?;
        let message =
            Message::find(envelope.payload).ok_or_else(|| fault("the operation holds no InterGov".into()))?;
        let relates_to = binding::check(request, &envelope, &message).map_err(fault)?;

        let accepted = self.process(&message, injection);
        let mut states = BTreeMap::new();
        if let Ok(Accepted { new_state: Some(state), .. }) = &accepted
            && let Some(reference) = &message.guarantee
        {
            states.insert(reference.clone(), json!(state));
            states.insert(format!("{USED_ID}{}", message.id), json!("used"));
        }
        let result = accepted.map(|accepted| accepted.fields);
        let processed = result.is_ok();
        let answers = if injection == Injection::WrongReply {
            format!("Another:{}", Uuid::new_v4())
        } else {
            message.id.clone()
        };
        let response = Response { type_code: message.response_type(), answers, relates_to, result };
        let signing = if let Injection::Signing(signing) = injection { signing } else { Signing::Valid };
        let reply =
            response.reply(&self.signer, signing).map_err(|why| SOAP.fault(Blame::Server, &why, ""))?;
        Ok(Outcome { processed, states, ..Outcome::refused(reply) })
    }

    fn process(&self, message: &Message, injection: Injection) -> Result<Accepted, Vec<Error>> {
        if let Injection::Error(code) = injection {
            return Err(vec![Error { code, location: "/InterGov".into() }]);
        }
        let purpose = message.validate()?;
        // §65: no two messages have one ID.
        if self.used_ids.contains(&message.id) {
            return Err(vec![Error::at(DUPLICATE_MESSAGE, "ID")]);
        }
        let Some(reference) = &message.guarantee else { return Ok(Accepted::default()) };
        let refuse = |code| vec![Error::of_guarantee(code)];
        match (purpose, self.guarantees.get(reference).copied()) {
            (Purpose::Reach(to), from) => {
                guarantee::step(from, to).map_err(refuse)?;
                Ok(Accepted { fields: String::new(), new_state: Some(to) })
            }
            (_, None) => Err(refuse(guarantee::UNKNOWN)),
            (Purpose::Query, Some(state)) => {
                Ok(Accepted { fields: response::query_results(reference, state), new_state: None })
            }
            (Purpose::Other, Some(_)) => Ok(Accepted::default()),
        }
    }
}

impl Injection {
    fn of(service_mode: &ServiceMode) -> Result<Self, UnknownMode> {
        match service_mode {
            ServiceMode::Unauthorized => Ok(Self::Unauthorized),
            ServiceMode::WrongReply => Ok(Self::WrongReply),
            ServiceMode::Fault(code) => match code.parse() {
                Ok(code @ 100..600) => Ok(Self::Error(code)),
                _ => Err(UnknownMode),
            },
            ServiceMode::Custom(mode) if mode == "unsigned" => Ok(Self::Signing(Signing::Absent)),
            ServiceMode::Custom(mode) if mode == "bad-signature" => Ok(Self::Signing(Signing::Tampered)),
            ServiceMode::Custom(_) => Err(UnknownMode),
        }
    }
}
