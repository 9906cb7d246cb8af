//! `ephyto`: the admin's questions to the ePhyto Hub. None of them changes anything there.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use clap::Subcommand;
use tokio::runtime::Handle;

use super::exit::Exit;
use super::terminal::{print_table, say};
use crate::config::{Config, Service};
use crate::formats::xml;
use crate::report::wording::in_full;
use crate::services::api::{Failure, Reply, Request, ServiceClient};
use crate::services::ephyto::KIND;
use crate::services::ephyto::code_list::{CodeList, Entry};
use crate::services::ephyto::hub::{Finding, Header, Hub, HubError};
use crate::services::ephyto::office::Office;
use crate::transport::Client;

#[derive(Subcommand)]
pub enum Question {
    /// List the countries on the Hub, and the types and statuses that each receives
    Countries,
    /// List the channels that envelopes can be forwarded to
    Channels,
    /// Print one of the Hub's code lists
    Codes {
        /// additional-declarations, conditions, intended-uses, means-of-transport, package-types, pesticides,
        /// product-descriptions, statements, treatment-types or units
        list: CodeList,
    },
    /// Show how the Hub knows us
    Profile,
    /// List the envelopes that wait at the Hub, from us and for us
    Pending,
    /// Have the Hub check an XML certificate without sending it on: exit 1 if a finding is severe
    Validate { file: PathBuf },
}

pub fn ask(config: &Config, service: Option<&str>, question: &Question) -> Result<Exit> {
    let mut client = DirectClient(Client::new(KIND.title, &choose(config, service)?.connection)?);
    let mut hub = Hub(&mut client);
    match question {
        Question::Countries => print_offices(hub.offices().map_err(explained)?)?,
        Question::Channels => {
            let channels = hub.channels().map_err(explained)?.into_iter();
            let rows = channels.map(|channel| {
                [channel.code, yes_or_no(channel.sends), yes_or_no(channel.receives), channel.name]
            });
            print_headed(["Channel", "Sends", "Receives", "Name"], rows)?;
        }
        Question::Codes { list } => print_codes(hub.codes(*list).map_err(explained)?)?,
        Question::Profile => {
            let profile = hub.profile().map_err(explained)?;
            let signer = profile.signer.clone();
            let rules = profile.rules.clone();
            print_offices(vec![profile])?;
            if let Some(name) = signer {
                say!("Signs as {name}")?;
            }
            for rule in rules {
                say!("Channel rule: {rule}")?;
            }
        }
        Question::Pending => {
            print_envelopes("From us, not yet fetched", hub.under_delivery().map_err(explained)?)?;
            print_envelopes("For us", hub.waiting().map_err(explained)?)?;
        }
        Question::Validate { file } => return validate(&mut hub, file),
    }
    Ok(Exit::AllWell)
}

fn choose<'a>(config: &'a Config, name: Option<&str>) -> Result<&'a Service> {
    let all = Vec::from_iter(config.services.iter().filter(|service| service.kind.name == KIND.name));
    let names = Vec::from_iter(all.iter().map(|service| service.name.as_str())).join(", ");
    match (name, &all[..]) {
        (_, []) => bail!("the config has no service of kind {}", KIND.name),
        (None, [only]) => Ok(only),
        (None, _) => bail!("say which service with --service. There are: {names}"),
        (Some(name), _) => match all.iter().find(|service| service.name == name) {
            Some(service) => Ok(service),
            None => bail!("there is no ePhyto service {name}. There are: {names}"),
        },
    }
}

fn validate(hub: &mut Hub<'_>, file: &Path) -> Result<Exit> {
    let read = || anyhow::Ok(xml::decode(&std::fs::read(file)?)?);
    let text = read().with_context(|| format!("cannot read {}", file.display()))?;
    let findings = hub.validate(&text).map_err(explained)?;
    if findings.is_empty() {
        say!("The Hub found nothing wrong with {}.", file.display())?;
    }
    for finding in &findings {
        say!("{:7}  {}: {}", finding.level, finding.field, finding.message)?;
    }
    Ok(Exit::needs_attention_if(findings.iter().any(Finding::is_severe)))
}

fn print_offices(mut offices: Vec<Office>) -> Result<()> {
    offices.sort_by(|a, b| a.country.cmp(&b.country));
    let rows = offices.into_iter().map(|office| {
        let active = office.documents.iter().filter(|document| document.is_active);
        let documents =
            Vec::from_iter(active.map(|document| format!("{}/{}", document.kind, document.status))).join(" ");
        [office.country, yes_or_no(office.sends), yes_or_no(office.receives), documents]
    });
    print_headed(["Country", "Sends", "Receives", "Type/status"], rows)
}

fn print_codes(entries: Vec<Entry>) -> Result<()> {
    let rows = entries.into_iter().map(|entry| {
        [entry.code, yes_or_no(Some(entry.is_active)), entry.parent, entry.language, entry.text]
    });
    print_headed(["Code", "In use", "Within", "Language", "Meaning"], rows)
}

fn print_envelopes(title: &str, headers: Vec<Header>) -> Result<()> {
    say!("{title}: {}", headers.len())?;
    if headers.is_empty() {
        return Ok(());
    }
    let rows = headers.into_iter().map(|header| {
        [header.delivery_number, header.from, header.to, header.kind, header.status, header.number]
    });
    print_headed(["Delivery", "From", "To", "Type", "Status", "Certificate"], rows)
}

fn print_headed<const N: usize>(head: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Result<()> {
    let mut table = vec![head.map(str::to_owned)];
    table.extend(rows);
    Ok(print_table(&table)?)
}

fn yes_or_no(flag: Option<bool>) -> String {
    match flag {
        Some(true) => "yes".to_owned(),
        Some(false) => "no".to_owned(),
        None => String::new(),
    }
}

fn explained(error: HubError) -> anyhow::Error {
    anyhow!(Failure::from(error).cause().map(in_full).unwrap_or_default())
}

/// It needs no journal, and so works beside a running gateway.
struct DirectClient(Client);

impl ServiceClient for DirectClient {
    fn ask(&mut self, request: Request) -> Result<Reply, Failure> {
        let call = self.0.post(request);
        Ok(tokio::task::block_in_place(|| Handle::current().block_on(call))?.reply)
    }
}
