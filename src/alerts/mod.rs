//! Sends alerts by e-mail and webhook, in rounds, and each alert once.

pub mod conditions;
mod delivery;
mod message;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use futures_util::future::join_all;
use tokio_util::sync::CancellationToken;
use tracing::{error, info};

use self::message::Message;
use crate::config::{Channel, Config};
use crate::journal::{Journal, Tx};

/// How long a round keeps other gateways off its channel. It is well above the time that a delivery may take.
const LEASE: Duration = Duration::from_secs(90);

/// The most held, failed and rejected jobs, each, that one message names. The rest are counted.
const NAMED: u32 = 25;

/// A round that has begun is finished even after `stop`, or its message could go out twice.
pub async fn keep_sending(config: Arc<Config>, journal: Journal, stop: CancellationToken) {
    while !stop.is_cancelled() {
        send_due(&config, &journal).await;
        stop.run_until_cancelled(tokio::time::sleep(config.alerts.interval)).await;
    }
}

/// Each channel is tracked separately, so one that is down neither delays the other nor makes it repeat itself.
pub async fn send_due(config: &Arc<Config>, journal: &Journal) {
    let rounds = config.alerts.channels.iter().map(async |channel| {
        if let Err(error) = round(config, journal, channel).await {
            error!("Alerts by {} wait, because {error:#}.", channel.name());
        }
    });
    join_all(rounds).await;
}

async fn round(config: &Arc<Config>, journal: &Journal, channel: &Channel) -> Result<()> {
    let name = channel.name();
    let own_config = Arc::clone(config);
    let Some(message) = journal.background().write(move |tx| gather(tx, &own_config, name)).await? else {
        return Ok(());
    };
    let fault = delivery::deliver(channel, &message).await.err().map(|error| format!("{error:#}"));
    let own_fault = fault.clone();
    let before = journal.background().write(move |tx| tx.end_round(name, own_fault.as_deref())).await?;
    match fault {
        None => info!("Sent an alert by {name}: {}.", message.summary),
        Some(fault) if before.as_ref() == Some(&fault) => {}
        Some(fault) => error!("An alert by {name} was not delivered, and is tried again: {fault}."),
    }
    Ok(())
}

/// With a message, the round is open and the caller ends it.
fn gather(tx: &mut Tx<'_>, config: &Config, channel: &str) -> Result<Option<Message>> {
    if !tx.begin_round(channel, LEASE)? {
        return Ok(None);
    }
    let mut unsent = Vec::new();
    for condition in conditions::present(tx, config)? {
        if tx.note_alert(channel, condition.kind, &condition.subject, condition.mark)? {
            unsent.push(condition);
        }
    }
    let mut jobs = tx.note_job_alerts(channel, NAMED)?;
    tx.note_rejection_alerts(channel, &config.alerts.rejected, NAMED, &mut jobs)?;
    if unsent.is_empty() && jobs.named.is_empty() {
        tx.end_round(channel, None)?;
        return Ok(None);
    }
    Ok(Some(Message::new(config, unsent, jobs)))
}
