//! Windows' Application log, for failures that have no terminal and may come before our own log is open.

use anyhow::{Context, Error, Result};
use winsafe::{HEVENTLOG, HKEY, RegistryValue, co};

use super::NAME;

/// The Event Viewer takes an event's wording from a file. In this one, which Windows has, each of the events 1 to
/// 1000 is worded as the text that comes with it.
const MESSAGE_FILE: &str = r"%SystemRoot%\System32\EventCreate.exe";

/// Windows drops an event with more than 31,839 UTF-16 units.
const MAX_CHARACTERS: usize = 15_000;

/// It is never undone, so that old events stay readable.
pub fn register() -> Result<()> {
    let path = format!(r"SYSTEM\CurrentControlSet\Services\EventLog\Application\{NAME}");
    let write = || {
        let (key, _) =
            HKEY::LOCAL_MACHINE.RegCreateKeyEx(&path, None, co::REG_OPTION::NoValue, co::KEY::WRITE, None)?;
        key.RegSetValueEx(Some("EventMessageFile"), RegistryValue::ExpandSz(MESSAGE_FILE.to_owned()))
    };
    write().context("cannot register with the Event Log. Open the prompt with \"Run as administrator\"")
}

pub fn start_failed(error: &Error) {
    report(1, &format!("borderdrop did not start: {error:#}"));
}

pub fn gateway_failed(error: &Error) {
    report(2, &format!("borderdrop has stopped: {error:#}"));
}

pub fn installer_failed(error: &Error) {
    report(3, &format!("Installing borderdrop: {error:#}"));
}

/// If this fails, there is nowhere left to say so.
fn report(event: u32, text: &str) {
    let text: String = text.chars().take(MAX_CHARACTERS).collect();
    if let Ok(log) = HEVENTLOG::RegisterEventSource(None, NAME) {
        _ = log.ReportEvent(co::EVENTLOG::ERROR_TYPE, 0, event, None, &[text], &[]);
    }
}
