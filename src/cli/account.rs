//! `account`: makes an account of the console, to paste into the config. And who is running a command.

use std::io::{self, IsTerminal};

use anyhow::{Result, ensure};
use console::Term;

use super::exit::Exit;
use super::terminal::say;
use crate::config::{AccountName, MIN_PASSWORD_LENGTH, PasswordHash, Role};
use crate::model::actor::Actor;
use crate::report::wording::one_line;

pub fn account(name: &AccountName, role: Role) -> Result<Exit> {
    let password = read_password()?;
    ensure!(
        password.chars().count() >= MIN_PASSWORD_LENGTH,
        "this password is too easy to guess. Use {MIN_PASSWORD_LENGTH} characters or more"
    );
    let hash = PasswordHash::of(&password)?;
    let is_bare = name.as_str().chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
    let key = if is_bare { name.as_str().to_owned() } else { toml::Value::from(name.as_str()).to_string() };
    // The empty line parts it from a config that it is appended to.
    say!()?;
    say!("[console.accounts.{key}]")?;
    say!("role = \"{role}\"")?;
    say!("password-hash = \"{}\"", hash.encoded())?;
    Ok(Exit::AllWell)
}

/// Never from an argument, which other users and the shell's history would see.
fn read_password() -> Result<String> {
    if !io::stdin().is_terminal() {
        let mut line = String::new();
        io::stdin().read_line(&mut line)?;
        return Ok(line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).to_owned());
    }
    let terminal = Term::stderr();
    let ask = |prompt| terminal.write_str(prompt).and_then(|()| terminal.read_secure_line());
    let password = ask("Password: ")?;
    ensure!(ask("The same again: ")? == password, "the two passwords differ");
    Ok(password)
}

/// Under `sudo`, the person and not the gateway's own user. It takes their word: they can write to the journal anyway.
pub fn current_user() -> Actor {
    let variables = ["SUDO_USER", "USER", "LOGNAME", "USERNAME"];
    let mut names = variables.iter().filter_map(|variable| std::env::var(variable).ok());
    let name = names.find(|name| !name.trim().is_empty()).or_else(user_number);
    name.map_or(Actor::Unnamed, |name| Actor::CommandLine(one_line(&name).into_owned()))
}

#[cfg(unix)]
fn user_number() -> Option<String> {
    Some(format!("User {}", rustix::process::getuid().as_raw()))
}

#[cfg(not(unix))]
fn user_number() -> Option<String> {
    None
}
