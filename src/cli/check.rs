//! `check`: what a config comes to once it has loaded, and whether its services can be reached.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;

use super::exit::Exit;
use super::terminal::{heading, print_table, say};
use crate::config::{Config, Service};
use crate::engine::{adoption, redact};
use crate::folders::{Folders, is_on_mapped_drive};
use crate::journal::Journal;
use crate::report::wording::in_full;
use crate::services::api::{Failure, OperationKind, Probe, Reply};
use crate::transport::Client;

pub async fn check(config: &Arc<Config>, connect: bool) -> Result<Exit> {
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
    warn_of_mapped_drives(config)?;
    review_waiting_work(config).await?;
    if connect {
        try_connections(config).await?;
    }
    say!("The config is in order. Nothing was {}.", if connect { "filed" } else { "sent" })?;
    Ok(Exit::AllWell)
}

pub fn warn_of_mapped_drives(config: &Config) -> Result<()> {
    let mut paths = BTreeSet::from([&config.state_dir, &config.log_dir]);
    for route in &config.routes {
        let Folders { inbox, outbox, error, archive } = &route.folders;
        paths.extend([inbox, outbox, error, archive]);
        paths.extend(route.lookups.iter().map(|lookup| &lookup.path));
    }
    for path in paths.into_iter().filter(|path| is_on_mapped_drive(path)) {
        let path = path.display();
        say!(
            r"Warning: {path} is on a mapped drive, which a service cannot see. Write it as '\\SERVER\SHARE\...'."
        )?;
    }
    Ok(())
}

/// Fails if work that waits in the journal could not go on under this config.
async fn review_waiting_work(config: &Arc<Config>) -> Result<()> {
    if config.journal.lease().is_none() && !config.journal_file().exists() {
        return Ok(());
    }
    let review = match Journal::open_unchanged(&config.journal, crate::services::lifecycle).await {
        Ok(journal) => adoption::review(&journal, config).await?,
        Err(error) => return Ok(say!("Warning: the work that waits was not looked at: {error:#}.")?),
    };
    for warning in &review.warnings {
        say!("Warning: {warning}")?;
    }
    anyhow::ensure!(
        review.faults.is_empty(),
        "the config would leave work behind\n{}",
        review.faults.join("\n")
    );
    Ok(())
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

/// Sends a request that files nothing, which tries the credentials too, or else only connects.
async fn try_service(config: &Config, service: &Service) -> Result<Result<&'static str, Failure>> {
    let client = Client::new(service.kind.title, &service.connection)?;
    let Some(probe) = route_probe(config, service).or_else(|| service.account.probe()) else {
        let greeted = client.greet(service.kind.needs_client_certificate).await;
        return Ok(greeted.map(|()| "connected. Only a filing would try the rest of its set-up."));
    };
    let mut answered = client.post(probe.request).await.and_then(|response| {
        let Reply { status, body } = response.reply;
        (probe.interpret)(&Reply { status, body: redact::bytes(body, &service.secrets) })
    });
    if let Err(failure) = &mut answered {
        redact::failure(failure, &service.secrets);
    }
    Ok(answered.map(|()| "answered a harmless question, so it takes our credentials."))
}

/// The example question of one of the service's routes, which tries that route's settings too.
fn route_probe(config: &Config, service: &Service) -> Option<Probe> {
    let mut routes = config.routes.iter().filter(|route| route.service.name == service.name);
    routes.find_map(|route| {
        let sender = route.mode.handler().filter(|handler| handler.spec().kind == OperationKind::Question)?;
        let example = service.kind.routes.iter().find(|kind| kind.name == route.kind)?.template();
        // The example is in our own columns, so it is read without the admin's mapping.
        Probe::asking(&example, &*service.account.plain_handler(&route.kind)?, sender)
    })
}
