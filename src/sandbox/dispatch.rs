//! One request from end to end: its misbehaviour, its simulator, its line in the ledger and its mail.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use http::header::{ALLOW, COOKIE, RETRY_AFTER};
use http::{Method, StatusCode};

use super::ledger::{Entry, Ledger};
use super::misbehaviour::{Delivery, Mode, Script};
use super::simulator::{MailboxFile, Outcome, Reply, Request, Simulator, Subject, UnknownMode};

/// Bounds the sandbox's memory. It is far above any service's own limit.
pub const MAX_BYTES: usize = 64_000_000;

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
            for entry in history.iter().filter(|entry| entry.service == name) {
                simulator.apply(entry);
            }
        }
        Ok(Self { simulators, script: Script::open(dir)?, ledger, mailbox })
    }

    pub fn dispatch(&mut self, request: &Request) -> (Reply, Delivery) {
        match self.try_dispatch(request) {
            Ok(answer) => answer,
            Err(error) => (setup_error(&format!("{error:#}")), Delivery::Immediate),
        }
    }

    fn try_dispatch(&mut self, request: &Request) -> anyhow::Result<(Reply, Delivery)> {
        let name = request.head.uri.path().trim_start_matches('/');
        let Some(simulator) = self.simulators.iter_mut().find(|simulator| simulator.name() == name) else {
            let paths: Vec<_> =
                self.simulators.iter().map(|simulator| format!("/{}", simulator.name())).collect();
            let text = format!("The sandbox serves {}.", paths.join(", "));
            return Ok((Reply::html(StatusCode::NOT_FOUND, &text), Delivery::Immediate));
        };

        let Subject { operation, keys } = simulator.subject(request);
        let line = self.script.next(name, &operation, &keys)?;
        let (outcome, delivery) = match answer_in_mode(simulator.as_mut(), request, &line) {
            Ok(answer) => answer,
            Err(UnknownMode) => {
                let text = format!("misbehave/{name}.txt asks for `{line}`, which is not a mode of {name}");
                (Outcome::refused(setup_error(&text)), Delivery::Immediate)
            }
        };
        let status = if delivery.has_status() { Some(outcome.reply.status.as_u16()) } else { None };

        let entry = Entry {
            service: name.to_owned(),
            operation,
            keys,
            processed: outcome.processed,
            status,
            bytes: request.size,
            cookie: request.head.headers.contains_key(COOKIE),
            on_file: outcome.on_file,
            states: outcome.states,
        };
        self.ledger.append(&entry)?;
        simulator.apply(&entry);

        if let Some(mailbox) = &self.mailbox {
            for file in &outcome.mail {
                // The filing stands and the ledger says so, so the reply must not change.
                if let Err(error) = write_to_mailbox(mailbox, file) {
                    tracing::error!("the sandbox lost a letter: {error:#}");
                }
            }
        }
        Ok((outcome.reply, delivery))
    }
}

/// Answers the request in the mode that `line` of the misbehaviour file names.
fn answer_in_mode(
    simulator: &mut dyn Simulator,
    request: &Request,
    line: &str,
) -> Result<(Outcome, Delivery), UnknownMode> {
    let refuse = |reply| Ok((Outcome::refused(reply), Delivery::Immediate));
    if request.head.method != Method::POST {
        return refuse(
            Reply::html(StatusCode::METHOD_NOT_ALLOWED, "Use POST.").with_header(ALLOW, "POST".into()),
        );
    }
    if request.size > MAX_BYTES {
        let text = format!("The sandbox reads at most {MAX_BYTES} bytes.");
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
            Ok((Outcome { reply, ..simulator.answer(request, None)? }, Delivery::Immediate))
        }
        Mode::LostUpstream => {
            let text = "upstream connect error or disconnect/reset before headers. reset reason: connection termination";
            let reply = Reply::html(StatusCode::SERVICE_UNAVAILABLE, text);
            Ok((Outcome { reply, ..simulator.answer(request, None)? }, Delivery::Immediate))
        }
        Mode::Firewall(status) => refuse(Reply::html(status, "The firewall has blocked this request.")),
        Mode::ServiceMode(service_mode) => {
            Ok((simulator.answer(request, Some(&service_mode))?, Delivery::Immediate))
        }
    }
}

/// A fault in the sandbox's own set-up, which must not pass for one of a service.
fn setup_error(text: &str) -> Reply {
    tracing::error!("the sandbox cannot answer: {text}");
    Reply::html(StatusCode::INTERNAL_SERVER_ERROR, &format!("The sandbox cannot answer: {text}."))
}

/// Writes and then renames, because the mailbox is a watched inbox and must never show half a file.
fn write_to_mailbox(mailbox: &Path, file: &MailboxFile) -> anyhow::Result<()> {
    let temporary = mailbox.join(format!(".{}.tmp", file.name));
    let context = || format!("cannot write {} to {}", file.name, mailbox.display());
    fs::create_dir_all(mailbox).with_context(context)?;
    fs::write(&temporary, &file.content).with_context(context)?;
    fs::rename(&temporary, mailbox.join(&file.name)).with_context(context)
}
