//! One request from end to end: its misbehaviour, its simulator, its line in the ledger and its mail.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use http::header::{ALLOW, COOKIE, RETRY_AFTER};
use http::{Method, StatusCode};

use super::ledger::{Entry, Ledger};
use super::misbehaviour::{Delivery, Mode, Script};
use super::simulator::{Letter, Outcome, Reply, Request, Simulator, Subject, UnknownQuirk};

/// Bounds the sandbox's memory. It is far above any service's own limit.
pub const MOST_BYTES: usize = 64_000_000;

pub struct Dispatcher {
    simulators: Vec<Box<dyn Simulator>>,
    script: Script,
    ledger: Ledger,
    mailbox: Option<PathBuf>,
}

impl Dispatcher {
    pub fn open(
        dir: &Path,
        mailbox: Option<PathBuf>,
        mut simulators: Vec<Box<dyn Simulator>>,
    ) -> anyhow::Result<Self> {
        let (ledger, history) = Ledger::open(dir)?;
        for simulator in &mut simulators {
            let name = simulator.name();
            history.iter().filter(|entry| entry.service == name).for_each(|entry| simulator.recall(entry));
        }
        Ok(Self { simulators, script: Script::open(dir)?, ledger, mailbox })
    }

    pub fn dispatch(&mut self, request: &Request) -> (Reply, Delivery) {
        self.try_dispatch(request).unwrap_or_else(|error| (broken(&format!("{error:#}")), Delivery::Prompt))
    }

    fn try_dispatch(&mut self, request: &Request) -> anyhow::Result<(Reply, Delivery)> {
        let name = request.head.uri.path().trim_start_matches('/');
        let Some(simulator) = self.simulators.iter_mut().find(|simulator| simulator.name() == name) else {
            let paths: Vec<_> =
                self.simulators.iter().map(|simulator| format!("/{}", simulator.name())).collect();
            let text = format!("The sandbox serves {}.", paths.join(", "));
            return Ok((Reply::html(StatusCode::NOT_FOUND, &text), Delivery::Prompt));
        };

        let Subject { operation, keys } = simulator.subject(request);
        let line = self.script.next(name, &operation)?;
        let (outcome, delivery) = play(simulator.as_mut(), request, &line).unwrap_or_else(|UnknownQuirk| {
            let text = format!("misbehave/{name}.txt asks for `{line}`, which is not a mode of {name}");
            (Outcome::refused(broken(&text)), Delivery::Prompt)
        });

        let entry = Entry {
            service: name.to_owned(),
            operation,
            keys,
            processed: outcome.processed,
            status: delivery.has_status().then_some(outcome.reply.status.as_u16()),
            bytes: request.size,
            cookie: request.head.headers.contains_key(COOKIE),
            on_file: outcome.on_file,
            states: outcome.states,
        };
        self.ledger.append(&entry)?;
        simulator.recall(&entry);

        if let Some(mailbox) = &self.mailbox {
            for letter in &outcome.mail {
                // The filing stands and the ledger says so, so the reply must not change.
                if let Err(error) = post(mailbox, letter) {
                    tracing::error!("the sandbox lost a letter: {error:#}");
                }
            }
        }
        Ok((outcome.reply, delivery))
    }
}

fn play(
    simulator: &mut dyn Simulator,
    request: &Request,
    line: &str,
) -> Result<(Outcome, Delivery), UnknownQuirk> {
    let refuse = |reply| Ok((Outcome::refused(reply), Delivery::Prompt));
    if request.head.method != Method::POST {
        return refuse(
            Reply::html(StatusCode::METHOD_NOT_ALLOWED, "Use POST.").with_header(ALLOW, "POST".into()),
        );
    }
    if request.size > MOST_BYTES {
        let text = format!("The sandbox reads at most {MOST_BYTES} bytes.");
        return refuse(Reply::html(StatusCode::PAYLOAD_TOO_LARGE, &text));
    }
    match Mode::parse(line) {
        Mode::Unavailable => refuse(Reply::html(StatusCode::SERVICE_UNAVAILABLE, "Down for maintenance.")),
        Mode::Throttle(seconds) => {
            let reply = Reply::html(StatusCode::TOO_MANY_REQUESTS, "Too many requests.");
            refuse(reply.with_header(RETRY_AFTER, seconds.to_string()))
        }
        Mode::Deliver(delivery) => Ok((simulator.answer(request, None)?, delivery)),
        Mode::ProxyHtml(status) => {
            let reply = Reply::html(status, "This page comes from a proxy, not from the service.");
            Ok((Outcome { reply, ..simulator.answer(request, None)? }, Delivery::Prompt))
        }
        Mode::Quirk(quirk) => Ok((simulator.answer(request, Some(&quirk))?, Delivery::Prompt)),
    }
}

/// A fault in the sandbox's own set-up, which must not pass for one of a service.
fn broken(text: &str) -> Reply {
    tracing::error!("the sandbox cannot answer: {text}");
    Reply::html(StatusCode::INTERNAL_SERVER_ERROR, &format!("The sandbox cannot answer: {text}."))
}

/// The mailbox is a watched inbox, so the letter appears there whole or not at all.
fn post(mailbox: &Path, letter: &Letter) -> anyhow::Result<()> {
    let temporary = mailbox.join(format!(".{}.tmp", letter.name));
    fs::create_dir_all(mailbox)
        .and_then(|()| fs::write(&temporary, &letter.content))
        .and_then(|()| fs::rename(&temporary, mailbox.join(&letter.name)))
        .with_context(|| format!("cannot write {} to {}", letter.name, mailbox.display()))
}
