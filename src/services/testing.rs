//! A route driven as the engine drives it, for the services' tests.

use std::sync::Arc;

use jiff::civil::date;
use uuid::Uuid;

use crate::formats::settings::{Fault, from_toml};
use crate::formats::xml;
use crate::mapping::{Context, Mapping, Target};
use crate::model::problem::Problem;
use crate::model::record::{DocumentId, Key, Reading};
use crate::services::api::{
    Call, Document, Documents, Failure, Handler, Input, Outcome, Outgoing, Reply, Request, ServiceKind,
    Wanted,
};

pub const CALL_ID: &str = "0a1b2c3d-0000-4000-8000-000000000001";

pub struct Route {
    pub handler: Arc<dyn Handler>,
    /// The files that came with the manifest. Their ids run from 1.
    pub documents: Vec<(String, Vec<u8>)>,
}

impl Route {
    pub fn new(service: &ServiceKind, account: &str, kind: &str, settings: &str) -> Self {
        let (handler, faults) = configure(service, account, kind, settings);
        assert_eq!(faults, []);
        Self { handler: handler.unwrap(), documents: Vec::new() }
    }

    /// On 1 December 2026.
    pub fn read_file(&self, name: &str, bytes: &[u8]) -> Reading<String> {
        self.handler.read(Input {
            name,
            bytes: bytes.into(),
            context: &Context::default(),
            now: "2026-12-01T12:00:00Z".parse().unwrap(),
            documents: self,
        })
    }

    pub fn read(&self, table: &str) -> Reading<String> {
        self.read_file("table.csv", table.as_bytes())
    }

    /// With every record of `table`, on the day after it was read.
    pub fn call(&self, table: &str) -> Call<String> {
        let reading = self.read(table);
        assert_eq!(reading.problems, []);
        let records = reading.records.into_iter().map(|draft| Outgoing {
            key: if let Key::Given(key) = draft.key { key } else { String::new() },
            content: draft.content.unwrap_or_else(|| panic!("{:?}", draft.problems)),
            document: draft.document.map(|id| self.documents[id.0 as usize - 1].1.clone()),
        });
        let now = date(2026, 12, 2).at(9, 30, 0, 0).to_zoned_datetime(jiff::tz::TimeZone::UTC).unwrap();
        Call { id: Uuid::parse_str(CALL_ID).unwrap(), now, records: records.collect() }
    }

    pub fn request(&self, table: &str) -> Request {
        self.handler.request(&mut self.call(table)).unwrap()
    }

    pub fn outcome(&self, table: &str, status: u16, body: &str) -> Outcome {
        self.handler.interpret(&self.call(table), &Reply { status, body: body.into() }).unwrap()
    }
}

impl Documents for Route {
    fn open(&self, wanted: &Wanted, limit: u64) -> Option<Document> {
        let (id, (_, bytes)) = (1..).zip(&self.documents).find(|(_, (name, _))| *name == wanted.name)?;
        let size = bytes.len() as u64;
        let bytes = if size <= limit { Some(bytes.clone()) } else { None };
        Some(Document { id: DocumentId(id), size, bytes })
    }
}

fn configure(
    service: &ServiceKind,
    account: &str,
    kind: &str,
    settings: &str,
) -> (Option<Arc<dyn Handler>>, Vec<Fault>) {
    let (account, mut faults) = from_toml(account, service.configure);
    let (handler, more) = from_toml(settings, |section| account?.route(kind, section)?.handler().cloned());
    faults.extend(more);
    (handler, faults)
}

/// The keys that are at fault, for the service's first kind of route.
pub fn faulty_keys(service: &ServiceKind, account: &str, settings: &str) -> Vec<String> {
    configure(service, account, service.routes[0].name, settings).1.iter().map(|fault| fault.key()).collect()
}

/// The codes of each record's problems, with `!` after an error's.
pub fn codes(reading: &Reading<String>) -> Vec<String> {
    let code = |problem: &Problem| format!("{}{}", problem.code, if problem.is_error() { "!" } else { "" });
    reading
        .records
        .iter()
        .map(|record| record.problems.iter().map(code).collect::<Vec<_>>().join(" "))
        .collect()
}

/// The statuses, or the kind of failure and its code.
pub fn gist(outcome: &Outcome) -> String {
    let (kind, problem) = match outcome {
        Ok(verdicts) => {
            return verdicts.iter().map(|verdict| verdict.status.as_str()).collect::<Vec<_>>().join(" ");
        }
        Err(Failure::NotProcessed(problem)) => ("retry", problem),
        Err(Failure::Throttled(problem, _)) => ("slow", problem),
        Err(Failure::Suspect(problem)) => ("suspect", problem),
        Err(Failure::Setup(problem) | Failure::Forbidden(problem)) => ("pause", problem),
        Err(Failure::Refused(problems)) => ("refused", &problems[0]),
        Err(Failure::Unknown(problem)) => ("unknown", problem),
    };
    format!("{kind} {}", problem.code)
}

/// The leaves below the first element called `name`, in order, as `path=text`.
pub fn leaves(document: &[u8], name: &str) -> Vec<String> {
    let text = xml::decode(document).unwrap();
    let document = xml::parse(&text).unwrap();
    let top = xml::ByName::find(document.root(), name).unwrap();
    top.children().filter(xml::Node::is_element).flat_map(xml::outline).collect()
}

#[test]
fn every_header_and_example_of_every_kind_is_understood() {
    for kind in super::KINDS.iter().flat_map(|service| service.routes) {
        let table = from_toml("", |route| Mapping::configure(Target::rows(kind.columns), route)).0;
        for column in kind.columns {
            for header in [column.name].iter().chain(column.synonyms).filter(|header| **header != "Weight") {
                let example = if column.example.is_empty() { "123" } else { column.example };
                let mut is_read = false;
                let reading =
                    table.read(format!("{header}\n{example}").as_bytes(), &Context::default(), |record| {
                        let parts =
                            ["piece", "document", "line"].into_iter().flat_map(|name| record.parts(name));
                        is_read = parts
                            .chain([&record.fields])
                            .any(|fields| fields.to_map().contains_key(column.name));
                        Some(())
                    });
                // "123" is not a value of every kind, and then a problem shows that the header was understood.
                let mut problems = reading.records.iter().flat_map(|record| &record.problems);
                is_read |= column.example.is_empty()
                    && problems.any(|problem| {
                        problem.column.as_deref() == Some(column.name)
                            && problem.value.as_deref() == Some("123")
                    });
                assert!(is_read, "{header} of {}", kind.name);
            }
        }
    }
}
