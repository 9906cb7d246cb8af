//! Orders to misbehave, read from `misbehave/SERVICE.txt` before each request.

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
    Quirk(Quirk),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    Prompt,
    Slow(Duration),
    Cut,
    Drop,
    Hang,
}

/// A mode that each simulator plays in its own service's terms.
#[derive(Debug, PartialEq, Eq)]
pub enum Quirk {
    Unauthorized,
    Fault(String),
    WrongReply,
    /// Any other line: a mode that one service alone has, or a mistake.
    Own(String),
}

impl Mode {
    pub fn parse(line: &str) -> Self {
        let shared = match line.split_whitespace().collect::<Vec<_>>().as_slice() {
            ["ok"] => Some(Self::Deliver(Delivery::Prompt)),
            ["unavailable"] => Some(Self::Unavailable),
            ["throttle", seconds] => seconds.parse().ok().map(Self::Throttle),
            ["drop"] => Some(Self::Deliver(Delivery::Drop)),
            ["hang"] => Some(Self::Deliver(Delivery::Hang)),
            ["cut"] => Some(Self::Deliver(Delivery::Cut)),
            ["slow", millis] => {
                millis.parse().ok().map(|millis| Self::Deliver(Delivery::Slow(Duration::from_millis(millis))))
            }
            ["proxy-html", status] => status
                .parse()
                .ok()
                .filter(|status: &StatusCode| !status.is_informational())
                .map(Self::ProxyHtml),
            ["unauthorized"] => Some(Self::Quirk(Quirk::Unauthorized)),
            ["fault", code] => Some(Self::Quirk(Quirk::Fault(code.to_string()))),
            ["wrong-reply"] => Some(Self::Quirk(Quirk::WrongReply)),
            _ => None,
        };
        shared.unwrap_or_else(|| Self::Quirk(Quirk::Own(line.to_owned())))
    }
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

    /// The mode for the next request to `service`.
    pub fn next(&self, service: &str) -> anyhow::Result<String> {
        let path = self.dir.join(format!("{service}.txt"));
        let line = take_line(&path).with_context(|| format!("cannot take a line from {}", path.display()))?;
        Ok(line.unwrap_or_else(|| "ok".to_owned()))
    }
}

fn take_line(path: &Path) -> io::Result<Option<String>> {
    let text = match fs::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        read => read?,
    };
    let mut lines =
        text.trim_start_matches('\u{feff}').lines().map(str::trim).filter(|line| !line.is_empty());
    let Some(first) = lines.next() else { return Ok(None) };
    if let Some(mode) = first.strip_prefix("always ") {
        return Ok(Some(mode.trim().to_owned()));
    }
    // By rename, so that whoever watches the file never sees it empty before its time.
    let temporary = path.with_extension("tmp");
    fs::write(&temporary, lines.flat_map(|line| [line, "\n"]).collect::<String>())?;
    fs::rename(temporary, path)?;
    Ok(Some(first.to_owned()))
}
