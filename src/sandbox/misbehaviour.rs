//! Fault injection. `misbehave/SERVICE.txt` is read before each request, and says how to answer it.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use http::StatusCode;

#[derive(Debug)]
pub enum Mode {
    Unavailable,
    Throttle(u64),
    /// Process the request as usual, and deliver the reply in this way.
    Deliver(Delivery),
    ProxyHtml(StatusCode),
    /// Process the request, and answer as Envoy does when it then loses its connection to the service.
    LostUpstream,
    /// Answer with a firewall's page, and process nothing.
    Firewall(StatusCode),
    ServiceMode(ServiceMode),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    Immediate,
    Slow(Duration),
    Cut,
    Drop,
    Hang,
}

/// A mode whose reply differs by service, so that each simulator implements it.
#[derive(Debug, PartialEq, Eq)]
pub enum ServiceMode {
    Unauthorized,
    Fault(String),
    WrongReply,
    /// Any other line: a mode that one service alone has, or a mistake.
    Custom(String),
}

impl Mode {
    pub fn parse(line: &str) -> Self {
        let shared = match line.split_whitespace().collect::<Vec<_>>().as_slice() {
            ["ok"] => Some(Self::Deliver(Delivery::Immediate)),
            ["unavailable"] => Some(Self::Unavailable),
            ["throttle", seconds] => seconds.parse().ok().map(Self::Throttle),
            ["drop"] => Some(Self::Deliver(Delivery::Drop)),
            ["hang"] => Some(Self::Deliver(Delivery::Hang)),
            ["cut"] => Some(Self::Deliver(Delivery::Cut)),
            ["slow", millis] => {
                millis.parse().ok().map(|millis| Self::Deliver(Delivery::Slow(Duration::from_millis(millis))))
            }
            ["proxy-html", status] => final_status(status).map(Self::ProxyHtml),
            ["firewall", status] => final_status(status).map(Self::Firewall),
            ["lost-upstream"] => Some(Self::LostUpstream),
            ["unauthorized"] => Some(Self::ServiceMode(ServiceMode::Unauthorized)),
            ["fault", code] => Some(Self::ServiceMode(ServiceMode::Fault(code.to_string()))),
            ["wrong-reply"] => Some(Self::ServiceMode(ServiceMode::WrongReply)),
            _ => None,
        };
        shared.unwrap_or_else(|| Self::ServiceMode(ServiceMode::Custom(line.to_owned())))
    }
}

fn final_status(text: &str) -> Option<StatusCode> {
    text.parse().ok().filter(|status: &StatusCode| !status.is_informational())
}

impl Delivery {
    pub fn has_status(self) -> bool {
        !matches!(self, Self::Drop | Self::Hang)
    }
}

pub struct Script {
    dir: PathBuf,
}

impl Script {
    pub fn open(dir: &Path) -> anyhow::Result<Self> {
        let dir = dir.join("misbehave");
        fs::create_dir_all(&dir).with_context(|| format!("cannot make {}", dir.display()))?;
        Ok(Self { dir })
    }

    /// The mode for this request to `service`.
    pub fn next(&self, service: &str, operation: &str, keys: &[String]) -> anyhow::Result<String> {
        let path = self.dir.join(format!("{service}.txt"));
        let mode = take_mode(&path, operation, keys)
            .with_context(|| format!("cannot take a line from {}", path.display()))?;
        Ok(mode.unwrap_or_else(|| "ok".to_owned()))
    }
}

fn take_mode(path: &Path, operation: &str, keys: &[String]) -> io::Result<Option<String>> {
    let text = match fs::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        read => read?,
    };
    let mut lines: Vec<_> =
        text.trim_start_matches('\u{feff}').lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    // A one-off line for another operation blocks the lines after it. An `always` line does not, because it is never
    // removed and would block them for ever.
    let mut directives = lines.iter().map(|line| Directive::parse(line)).enumerate();
    let Some((index, directive)) =
        directives.find(|(_, directive)| !directive.always || directive.is_for(operation, keys))
    else {
        return Ok(None);
    };
    if !directive.is_for(operation, keys) {
        return Ok(None);
    }
    if !directive.always {
        lines.remove(index);
        // By rename, so that whoever watches the file never sees it empty before its time.
        let temporary = path.with_extension("tmp");
        fs::write(&temporary, lines.iter().flat_map(|line| [line, "\n"]).collect::<String>())?;
        fs::rename(temporary, path)?;
    }
    Ok(Some(directive.mode))
}

/// A line: `[always] [on OPERATION] [for KEY] MODE`.
struct Directive {
    always: bool,
    operation: Option<String>,
    key: Option<String>,
    mode: String,
}

impl Directive {
    fn parse(line: &str) -> Self {
        let words: Vec<_> = line.split_whitespace().collect();
        let after_always = words.strip_prefix(&["always"]);
        let (operation, mode) = match after_always.unwrap_or(&words) {
            ["on", operation, mode @ ..] => (Some(operation.to_string()), mode),
            mode => (None, mode),
        };
        let (key, mode) = match mode {
            ["for", key, mode @ ..] => (Some(key.to_string()), mode),
            mode => (None, mode),
        };
        Self { always: after_always.is_some(), operation, key, mode: mode.join(" ") }
    }

    fn is_for(&self, operation: &str, keys: &[String]) -> bool {
        self.operation.as_ref().is_none_or(|wanted| wanted == operation)
            && self.key.as_ref().is_none_or(|wanted| keys.contains(wanted))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_waits_for_its_operation_and_only_a_lasting_one_is_overtaken() {
        let dir = tempfile::tempdir().unwrap();
        let script = Script::open(dir.path()).unwrap();
        let path = dir.path().join("misbehave/hub.txt");
        fs::write(&path, "always on Pull slow 5\non  Send drop\nunavailable\n").unwrap();
        let modes =
            ["Ask", "Pull", "Send", "Pull", "Ask", "Send"].map(|name| script.next("hub", name, &[]).unwrap());
        assert_eq!(modes, ["ok", "slow 5", "drop", "slow 5", "unavailable", "ok"]);
        assert_eq!(fs::read_to_string(path).unwrap(), "always on Pull slow 5\n");
    }
}
