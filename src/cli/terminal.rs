//! Standard output, for text that came from files and services.

use std::io::{self, BufWriter, IsTerminal, Write};

use anyhow::Result;
use clap::builder::styling::Style;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;

/// Prints one line, in which no text can steer the terminal. Unlike `println!`, it does not panic at `| head`.
macro_rules! say {
    () => { say!("") };
    ($($format:tt)+) => {{
        use std::io::Write;
        writeln!(std::io::stdout(), "{}", $crate::report::wording::one_line(&format!($($format)+)))
    }};
}
pub(super) use say;

pub fn wants_colour(is_terminal: bool) -> bool {
    is_terminal && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()) && enable_colour()
}

/// Windows' console prints the codes for colours as they are, unless it is asked not to.
#[cfg(windows)]
fn enable_colour() -> bool {
    anstyle_query::windows::enable_ansi_colors() == Some(true)
}

#[cfg(unix)]
fn enable_colour() -> bool {
    true
}

/// After an empty line.
pub fn heading(text: &str) -> io::Result<()> {
    let style = if wants_colour(io::stdout().is_terminal()) { Style::new().bold() } else { Style::new() };
    writeln!(io::stdout(), "\n{style}{}{style:#}", crate::report::wording::one_line(text))
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    serde_json::to_writer_pretty(&mut out, value).map_err(io::Error::from)?;
    writeln!(out)?;
    Ok(out.flush()?)
}

pub fn reader_has_gone(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}

pub fn local(time: Timestamp) -> String {
    time.to_zoned_datetime(TimeZone::system()).strftime("%Y-%m-%d %H:%M:%S").to_string()
}

/// Indented, in columns as wide as their widest cell.
pub fn print_table<const N: usize>(rows: &[[String; N]]) -> io::Result<()> {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|it| it.chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0).min(60));
    for row in rows {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("  {cell:width$}"));
        say!("{}", cells.collect::<String>().trim_end())?;
    }
    Ok(())
}
