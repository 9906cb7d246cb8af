//! One message to one channel.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use lettre::message::header::ContentType;
use lettre::{AsyncSmtpTransport, AsyncTransport, Tokio1Executor};
use url::Url;

use super::message::Message;
use crate::config::{Channel, Email};
use crate::services::api::Request;
use crate::transport::{Client, Proxy, Settings};

const TIMEOUT: Duration = Duration::from_secs(20);

pub async fn deliver(channel: &Channel, message: &Message) -> Result<()> {
    let delivery = async {
        match channel {
            Channel::Email(email) => mail(email, message).await,
            Channel::Webhook(url) => post(url, message).await,
        }
    };
    tokio::time::timeout(TIMEOUT, delivery).await.map_err(|_| anyhow!("no answer came in time"))?
}

async fn mail(email: &Email, message: &Message) -> Result<()> {
    let Email { server, port, tls, credentials, from, to } = email;
    let mut builder = lettre::Message::builder();
    for recipient in to {
        builder = builder.to(recipient.clone());
    }
    let mail = builder
        .from(from.clone())
        .subject(format!("borderdrop on {}: {}", message.host, message.summary))
        .message_id(Some(format!("<{}@{}>", uuid::Uuid::new_v4(), from.email.domain())))
        .header(ContentType::TEXT_PLAIN)
        .body(message.text.clone())?;
    // The builder starts without TLS, hence its name, and is given the config's here.
    let mut smtp =
        AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(server).port(*port).tls(tls.clone());
    if let Some(credentials) = credentials {
        smtp = smtp.credentials(credentials.clone());
    }
    // lettre's errors print their own causes.
    let sent = smtp.build::<Tokio1Executor>().send(mail).await.map_err(|error| anyhow!("{error}"));
    sent.with_context(|| format!("{server}, port {port}"))?;
    Ok(())
}

/// No error holds the URL, or what the other side answered, which might repeat it.
async fn post(url: &Url, message: &Message) -> Result<()> {
    let settings = Settings {
        url: url.clone(),
        timeout: TIMEOUT,
        identity: None,
        trust: None,
        proxy: Proxy::Environment,
    };
    let headers = vec![("content-type", "application/json".to_owned())];
    let request = Request { headers, body: serde_json::to_vec(message)? };
    let response = Client::new("the webhook", &settings)?.post(request).await;
    let response = response.map_err(|failure| {
        anyhow!("{}", failure.cause().map_or("the call failed", |cause| cause.text.trim_end_matches('.')))
    })?;
    let status = response.reply.status;
    ensure!((200..300).contains(&status), "the webhook answered with status {status}");
    Ok(())
}
