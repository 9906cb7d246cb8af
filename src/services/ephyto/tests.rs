mod documents;
mod exchanges;

use std::collections::VecDeque;

use super::codes::FAULT;
use super::*;
use crate::formats::xml::{ByName, soap};
use crate::services::api::{Arrival, Failure, InboundStore, KeyUse, Reply, Request, ServiceClient, Verdict};
use crate::services::testing::{Route, faulty_keys};

const ACCOUNT: &str = "country = 'NO'";
const FRUIT: &str = include_str!("../../../examples/certificates/fruit.csv");
const SEEDLINGS: &str = include_str!("../../../examples/certificates/seedlings.xml");

fn certificates(settings: &str) -> Route {
    Route::new(&KIND, ACCOUNT, "ephyto-certificates", settings)
}

/// A Hub that answers from a list, which it must use up.
struct Script {
    /// The content of a response, `fault CODE REASON`, an HTTP status, or `silence`.
    replies: VecDeque<String>,
    /// Each operation with the text of its parameters.
    asked: Vec<String>,
}

impl Script {
    fn of(replies: &[&str]) -> Self {
        Self { replies: replies.iter().map(|reply| (*reply).to_owned()).collect(), asked: Vec::new() }
    }

    fn asked(self) -> Vec<String> {
        assert_eq!(self.replies, [""; 0]);
        self.asked
    }
}

impl ServiceClient for Script {
    fn ask(&mut self, request: Request) -> Result<Reply, Failure> {
        let read = soap::read(&request.body, |envelope| {
            let call = envelope.body.first_element_child().unwrap();
            let parameters =
                call.children().filter_map(ByName::content).filter(|text| !text.contains("<?xml"));
            (call.tag_name().name().to_owned(), parameters.map(|text| format!(" {text}")).collect::<String>())
        });
        let (operation, parameters) = read.unwrap();
        self.asked.push(format!("{operation}{parameters}"));
        let next = self.replies.pop_front().unwrap_or_else(|| panic!("{:?}", self.asked));
        match next.parse() {
            _ if next == "silence" => Err(Failure::Unknown(FAULT.error("silence"))),
            Ok(status) => Ok(Reply { status, body: Vec::new() }),
            Err(_) => Ok(Reply { status: 200, body: reply(&operation, &next).into() }),
        }
    }
}

fn reply(operation: &str, content: &str) -> String {
    let body = match content.strip_prefix("fault ").and_then(|fault| fault.split_once(' ')) {
        Some((code, reason)) => {
            format!("<Fault><faultcode>{code}</faultcode><faultstring>{reason}</faultstring></Fault>")
        }
        None => format!("<{operation}Response>{content}</{operation}Response>"),
    };
    format!("<Envelope><Body>{body}</Body></Envelope>")
}

#[derive(Default)]
struct FakeStore {
    known: Vec<&'static str>,
    settled: Vec<String>,
    kept: Vec<Arrival>,
    is_full: bool,
}

impl InboundStore for FakeStore {
    fn knows_reference(&mut self, reference: &str) -> Result<bool, Failure> {
        Ok(self.known.contains(&reference))
    }

    fn record_verdict(
        &mut self,
        reference: &str,
        verdict: Verdict,
        _evidence: &[u8],
    ) -> Result<bool, Failure> {
        let codes: String = verdict.problems.iter().map(|problem| format!(" {}", problem.code)).collect();
        self.settled.push(format!("{reference} {}{codes}", verdict.status));
        Ok(true)
    }

    fn store_arrival(&mut self, arrival: Arrival) -> Result<(), Failure> {
        if self.is_full {
            return Err(Failure::NotProcessed(FAULT.error("The disk is full.")));
        }
        self.kept.push(arrival);
        Ok(())
    }

    fn key_use(&mut self, _key: &str, _fingerprint: &str) -> Result<KeyUse, Failure> {
        panic!("the Hub gives the keys")
    }

    fn unacknowledged(&mut self) -> Result<Vec<String>, Failure> {
        let pending = self.kept.iter().filter(|arrival| arrival.pending_ack.is_some());
        Ok(pending.map(|arrival| arrival.key.clone()).collect())
    }

    fn pending_ack(&mut self, key: &str) -> Result<Option<String>, Failure> {
        Ok(self.kept.iter().find(|arrival| arrival.key == key).unwrap().pending_ack.clone())
    }

    fn mark_acknowledged(&mut self, key: &str) -> Result<(), Failure> {
        self.kept.iter_mut().find(|arrival| arrival.key == key).unwrap().pending_ack = None;
        Ok(())
    }
}

#[test]
fn faulty_settings_are_named() {
    assert_eq!(faulty_keys(&KIND, "country = 'LK2'\nconnections = { LK = 'LK2' }", ""), [""; 0]);
    assert_eq!(
        faulty_keys(&KIND, "connections = { Nowhere = 'LK2' }", ""),
        ["country", "connections.Nowhere"]
    );
    let settings = "operation = 'DeliverCountryResponseEnvelope'\nchannels = ['a b']\ntrack-interval = '0s'";
    assert_eq!(faulty_keys(&KIND, ACCOUNT, settings), ["operation", "channels", "track-interval"]);
}
