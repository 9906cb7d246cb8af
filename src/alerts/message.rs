//! One round's alerts, as text for people and as JSON for programs. They name files and keys, and quote no cell.

use serde::Serialize;
use url::Url;

use super::conditions::Condition;
use crate::config::Config;
use crate::journal::{JobAlert, JobAlerts, JobHead, Reason};
use crate::model::flaw::shorten;
use crate::model::job_id::JobId;
use crate::report::wording::{count, one_line};

/// The body of a webhook's request, so fields may be added but never renamed.
#[derive(Serialize)]
pub struct Message {
    pub summary: String,
    pub text: String,
    pub host: String,
    alerts: Vec<Alert>,
    /// Held, failed and rejected jobs beyond those in `alerts`.
    more: u64,
}

#[derive(Serialize)]
struct Alert {
    kind: &'static str,
    subject: String,
    text: String,
    #[serde(flatten)]
    about: Option<About>,
}

#[derive(Serialize)]
struct About {
    job: JobId,
    file: String,
    records: u32,
    keys: Vec<String>,
    url: Option<String>,
}

impl Message {
    pub fn new(config: &Config, conditions: Vec<Condition>, jobs: JobAlerts) -> Self {
        let mut counts = Vec::new();
        if jobs.held > 0 {
            counts.push(count(jobs.held as usize, ("file held", "files held")));
        }
        if jobs.failed > 0 {
            counts.push(count(jobs.failed as usize, ("file failed", "files failed")));
        }
        if jobs.rejected > 0 {
            counts.push(count(jobs.rejected as usize, ("file rejected", "files rejected")));
        }
        if !conditions.is_empty() {
            counts.push(count(conditions.len(), ("problem for the admin", "problems for the admin")));
        }
        let summary = counts.join(", ");
        let console = config.alerts.console_url.as_ref();
        let more = (jobs.held + jobs.failed + jobs.rejected).saturating_sub(jobs.named.len() as u64);

        let mut alerts = Vec::new();
        for Condition { kind, subject, text, .. } in conditions {
            alerts.push(Alert { kind, subject, text, about: None });
        }
        for job in jobs.named {
            alerts.push(Alert::of(job, console));
        }
        let host = gethostname::gethostname().to_string_lossy().into_owned();

        let mut paragraphs = vec![format!("borderdrop on {host}: {summary}.")];
        paragraphs.extend(alerts.iter().map(Alert::paragraph));
        if more > 0 {
            paragraphs.push(format!("And {more} more."));
        }
        paragraphs.push(match console {
            Some(console) => format!("The console has the details: {console}"),
            None => "The console and `borderdrop status` have the details.".to_owned(),
        });
        Self { summary, text: paragraphs.join("\n\n"), host, alerts, more }
    }
}

impl Alert {
    fn of(JobAlert { reason, head, records, keys }: JobAlert, console: Option<&Url>) -> Self {
        let keys: Vec<_> = keys.iter().map(|key| shorten(key, 100)).collect();
        let named = keys.join(", ") + if keys.len() < records as usize { ", ..." } else { "" };
        let advice = match reason {
            Reason::Held => {
                "Ask the service whether it has them, then resolve the job. Do not send them again."
            }
            Reason::Rejected => "Its report in the error folder says what to correct.",
            _ => "They were not filed. Retry the job to send them again.",
        };
        let JobHead { job, route, file, .. } = head;
        let some = count(records as usize, ("record", "records"));
        let fate =
            if records == 0 { format!("was {reason}") } else { format!("has {some} {reason}: {named}") };
        let text = format!("{file} (route {route}, job {job}) {fate}. {advice}");
        let url = console.map(|console| format!("{console}jobs/{job}"));
        let about = Some(About { job, file, records, keys, url });
        Self { kind: reason.as_str(), subject: route, text: inert(&text), about }
    }

    fn paragraph(&self) -> String {
        match self.about.as_ref().and_then(|about| about.url.as_ref()) {
            Some(url) => format!("{}\n{url}", self.text),
            None => self.text.clone(),
        }
    }
}

/// Chat programs take what stands between angle brackets for a link or a mention.
fn inert(text: &str) -> String {
    one_line(text).replace('<', "‹").replace('>', "›")
}
