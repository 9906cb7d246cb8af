//! `check`: what a config comes to once it has loaded, and whether its services can be reached.

use anyhow::{Context, Result};
use jiff::{Timestamp, ZonedDateTime};
use uuid::Uuid;

use super::exit::Exit;
use super::terminal::{heading, print_table, say};
use crate::config::{Config, Service};
use crate::formats::settings;
use crate::mapping;
use crate::report::wording::in_full;
use crate::services::api::{Call, Document, Documents, Failure, Input, OperationKind, Outgoing, Wanted};
use crate::transport::Client;

pub async fn check(config: &Config, connect: bool) -> Result<Exit> {
    heading("Services")?;
    let services = config.services.iter().map(|service| {
        let expiry =
            service.connection.identity.as_ref().map(|it| it.expires.strftime("certificate until %Y-%m-%d"));
        [
            service.name.clone(),
            service.scope.environment.to_string(),
            service.connection.url.to_string(),
            expiry.map(|it| it.to_string()).unwrap_or_default(),
        ]
    });
    print_table(&services.collect::<Vec<_>>())?;
    heading("Routes")?;
    let routes = config.routes.iter().map(|route| {
        let folder = if route.has_inbox() { &route.folders.inbox } else { &route.folders.outbox };
        [route.name.clone(), route.kind.clone(), folder.display().to_string()]
    });
    print_table(&routes.collect::<Vec<_>>())?;

    say!()?;
    for service in &config.services {
        let doubt = service
            .account
            .doubt(service.connection.url.host_str().unwrap_or_default(), service.scope.environment);
        if let Some(text) = doubt {
            say!("Warning: service {}: {text}", service.name)?;
        }
    }
    let now = Timestamp::now();
    for expiry in config.expiries().iter().filter(|expiry| expiry.warning(now).is_some()) {
        say!("Warning: {}", expiry.headline(now))?;
    }
    if connect {
        try_connections(config).await?;
    }
    say!("The config is in order. Nothing was {}.", if connect { "filed" } else { "sent" })?;
    Ok(Exit::AllWell)
}

async fn try_connections(config: &Config) -> Result<()> {
    let tried =
        futures_util::future::join_all(config.services.iter().map(|service| try_service(config, service)))
            .await;
    let mut faults = Vec::new();
    for (service, tried) in config.services.iter().zip(tried) {
        match tried? {
            Ok(how) => say!("{}: {how}", service.name)?,
            Err(failure) => {
                faults.push(format!("{}: {}", service.name, failure.cause().map(in_full).unwrap_or_default()))
            }
        }
    }
    if config.journal.lease().is_some() {
        match config.open_journal().await {
            Ok(_) => say!("The journal's database answers.")?,
            Err(error) => faults.push(format!("{error:#}")),
        }
    }
    anyhow::ensure!(faults.is_empty(), "not everything can be reached\n{}", faults.join("\n"));
    Ok(())
}

/// Asks the example question of one of its routes, which tries the credentials too, or else only connects.
async fn try_service(config: &Config, service: &Service) -> Result<Result<&'static str, Failure>> {
    let client = Client::new(service.kind.title, &service.connection)?;
    let mut routes = config.routes.iter().filter(|route| route.service.name == service.name);
    let question = routes.find_map(|route| {
        let handler =
            route.mode.handler().filter(|handler| handler.spec().kind == OperationKind::Question)?;
        Some((handler, example_question(service, &route.kind)?))
    });
    let Some((handler, content)) = question else {
        let greeted = client.greet(service.kind.needs_client_certificate).await;
        return Ok(greeted.map(|()| "connected. Only a filing would try the rest of its set-up."));
    };
    let records = vec![Outgoing { key: "check".to_owned(), content, document: None }];
    let mut call = Call { id: Uuid::new_v4(), now: ZonedDateTime::now(), records };
    let request = handler.request(&mut call).context("the example question cannot be asked")?;
    let mut outcome = match client.post(request, async { Ok(()) }).await {
        Ok(response) => handler.interpret(&call, &response.reply)?,
        Err(failure) => Err(failure),
    };
    crate::engine::redact::outcome(&mut outcome, &service.secrets);
    Ok(outcome.map(|_| "answered a harmless question, so it takes our credentials."))
}

/// The example is in our own columns, so it is read by a route without the admin's mapping.
fn example_question(service: &Service, kind: &str) -> Option<String> {
    let example = service.kind.routes.iter().find(|route| route.name == kind)?.template();
    let plain_route = settings::with_no_keys(|section| service.account.route(kind, section))?;
    let input = Input {
        name: "check.csv",
        bytes: example.as_bytes(),
        context: &mapping::Context::default(),
        now: Timestamp::now(),
        documents: &NoDocuments,
    };
    plain_route.handler()?.read(&input).records.into_iter().next()?.content
}

struct NoDocuments;

impl Documents for NoDocuments {
    fn open(&self, _: &Wanted, _: u64) -> Option<Document> {
        None
    }
}
