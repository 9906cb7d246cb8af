//! The question that "Dismiss all" asks first.

use anyhow::Result;
use maud::html;

use super::frame::Page;
use super::parts::{self, number};
use crate::console::context::{Console, Response};
use crate::journal::Reason;
use crate::model::job_id::JobId;
use crate::report::wording::count;

const SHOWN: usize = 50;

/// `newest` is the newest rejected job that the person has seen.
pub async fn show(console: &Console, newest: JobId) -> Result<Response> {
    let mut jobs = console.read(|tx, _| tx.needing_attention(Reason::Rejected, &[])).await?;
    jobs.retain(|it| it.job <= newest);
    let total = jobs.len();
    jobs.truncate(SHOWN);
    let (rows, now) = console.read(|tx, _| Ok((parts::job_rows(tx, jobs)?, tx.now))).await?;
    let files = count(total, ("rejected file", "rejected files"));
    let title =
        if total == 0 { "There is nothing to dismiss".to_owned() } else { format!("Dismiss {files}?") };

    Ok(Page { title: &title, visitor: Some(&console.visitor), ..Page::default() }.around(html! {
        h1 { (title) }
        @if total > 0 {
            p {
                "What was rejected has not been filed, and the overview will no longer remind anybody of it. "
                "The files and their reports stay where they are."
            }
        }
        div.buttons {
            a.button href="/" { "Go back" }
            @if total > 0 && console.visitor.may_act() {
                (parts::form(newest, "dismiss-rejected", html! { button.primary { "Dismiss " (files) } }))
            }
        }
        @if total > 0 { section.card { (parts::job_table(&rows, now)) } }
        @if total > rows.len() { p.faint { "And " (number((total - rows.len()) as u64)) " older ones." } }
    }))
}
