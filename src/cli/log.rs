//! The daily log, and the error log that an operator reads. Every line has its job and its route.

use std::fmt::{self, Write};
use std::io::IsTerminal;

use anyhow::{Context, Result};
use clap::builder::styling::{AnsiColor, Style};
use jiff::ZonedDateTime;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_appender::rolling::{RollingFileAppender, Rotation};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, layer};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use super::terminal::wants_colour;
use crate::config::Config;
use crate::report::wording::one_line;

/// The last lines reach their files when this is dropped.
pub struct Log {
    _guards: [WorkerGuard; 2],
}

/// `echo` says, line by line, whether to repeat it on standard error.
pub fn start(config: &Config, echo: impl Fn() -> bool + Send + Sync + 'static) -> Result<Log> {
    let dir = &config.log_dir;
    let daily = |name: &str| {
        let file = RollingFileAppender::builder()
            .rotation(Rotation::DAILY)
            .filename_prefix(name)
            .filename_suffix("log");
        let file = file.build(dir).with_context(|| format!("cannot write the log in {}", dir.display()))?;
        anyhow::Ok(NonBlockingBuilder::default().lossy(false).buffered_lines_limit(4096).finish(file))
    };
    let (all, all_guard) = daily("borderdrop")?;
    let (errors, errors_guard) = daily("errors")?;
    // Only our own lines: a library's could hold a header.
    let ours = |level: Level| Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    let terminal = std::io::stderr.with_filter(move |_| echo());
    let line = LogFormat { json: config.json_log, colour: false };
    let colour = wants_colour(std::io::stderr().is_terminal());
    let terminal =
        layer().event_format(LogFormat { colour, ..line }).with_writer(terminal).log_internal_errors(false);
    tracing_subscriber::registry()
        .with(
            layer()
                .event_format(line)
                .with_writer(all)
                .and_then(terminal)
                .with_filter(ours(config.log_level)),
        )
        .with(
            layer()
                .event_format(LogFormat { json: false, ..line })
                .with_writer(errors)
                .with_filter(ours(Level::ERROR)),
        )
        .try_init()?;
    Ok(Log { _guards: [all_guard, errors_guard] })
}

/// `2026-12-14T09:30:00+01:00 ERROR job=1m9rx0000000a route=images Result for ...`
#[derive(Clone, Copy)]
struct LogFormat {
    json: bool,
    colour: bool,
}

#[derive(Default)]
struct Fields {
    job: Option<String>,
    route: Option<String>,
    message: String,
}

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N>
    for LogFormat
{
    fn format_event(&self, _: &FmtContext<'_, S, N>, mut out: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        let mut fields = Fields::default();
        event.record(&mut fields);
        let time = ZonedDateTime::now().strftime("%Y-%m-%dT%H:%M:%S%:z").to_string();
        let level = event.metadata().level();
        if self.json {
            let Fields { job, route, message } = fields;
            let level = level.as_str();
            return writeln!(
                out,
                "{}",
                serde_json::json!({ "time": time, "level": level, "job": job, "route": route, "message": message })
            );
        }
        let style = match *level {
            Level::ERROR if self.colour => AnsiColor::Red.on_default().bold(),
            Level::WARN if self.colour => AnsiColor::Yellow.on_default(),
            _ => Style::new(),
        };
        let [job, route] = [&fields.job, &fields.route].map(|field| field.as_deref().unwrap_or("-"));
        writeln!(
            out,
            "{time} {style}{level:5}{style:#} job={job} route={route} {}",
            one_line(&fields.message)
        )
    }
}

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.record_debug(field, &format_args!("{value}"));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let text = match field.name() {
            "job" => self.job.insert(String::new()),
            "route" => self.route.insert(String::new()),
            _ => &mut self.message,
        };
        _ = write!(text, "{value:?}");
    }
}
