//! `pause` and `resume`.

use anyhow::{Result, bail};
use clap::Args;

use super::account::current_user;
use super::exit::Exit;
use super::terminal::say;
use crate::config::Config;
use crate::engine::pause;
use crate::journal::{Target, TargetKind};
use crate::report::wording::capitalised;

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct TargetArgs {
    /// A route or a service
    name: Option<String>,
    /// For a route that has the same name as a service
    #[arg(long, value_name = "NAME")]
    route: Option<String>,
    /// For a service that has the same name as a route
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
}

impl TargetArgs {
    fn resolve(self, config: &Config) -> Result<Target> {
        if let Some(name) = self.route {
            return Ok(Target { kind: TargetKind::Route, name });
        }
        if let Some(name) = self.service {
            return Ok(Target { kind: TargetKind::Service, name });
        }
        let name = self.name.unwrap_or_default();
        let is_service = config.services.iter().any(|service| service.name == name);
        match (config.route(&name), is_service) {
            (Some(_), false) => Ok(Target { kind: TargetKind::Route, name }),
            (None, true) => Ok(Target { kind: TargetKind::Service, name }),
            (Some(_), true) => {
                bail!("{name} is both a route and a service. Say --route {name} or --service {name}")
            }
            (None, false) => {
                let names = Vec::from_iter(pause::targets(config).into_iter().map(|target| target.name));
                bail!("there is no route or service {name}. The config has {}", names.join(", "))
            }
        }
    }
}

pub async fn pause(config: Config, target: TargetArgs, reason: String) -> Result<Exit> {
    let target = target.resolve(&config)?;
    let name = capitalised(&target.to_string());
    let journal = config.open_journal().await?;
    match journal.write(move |tx| pause::pause(tx, &config, &target, &reason, &current_user())).await? {
        Some(earlier) => say!("{} Nothing has changed.", pause::describe(&earlier))?,
        None => say!(
            "{name} is paused. Calls that are under way finish, and files wait for `borderdrop resume`."
        )?,
    }
    Ok(Exit::AllWell)
}

/// It needs attention if another pause still holds some of it back.
pub async fn resume(config: Config, target: TargetArgs) -> Result<Exit> {
    let target = target.resolve(&config)?;
    let name = capitalised(&target.to_string());
    let journal = config.open_journal().await?;
    let others = journal.write(move |tx| pause::resume(tx, &config, &target, &current_user())).await?;
    say!("{name} is resumed.")?;
    for other in &others {
        say!("Some files still wait. {}", pause::describe(other))?;
    }
    Ok(Exit::needs_attention_if(!others.is_empty()))
}
