//! Correcting a job's rejected rows without a file.
//!
//! `sheet` has the rows and the edits, `documents` finds the files that they name, and `check` reads it all as the
//! route would. What passes goes into the journal, and from there to the inbox as a `rejected.csv`.

mod check;
mod documents;
mod sheet;

use std::collections::HashSet;

use anyhow::Result;

pub use self::check::{Checked, Outgoing, check};
pub use self::documents::{Uploads, names_wanted};
pub use self::sheet::{Finding, MOST_ROWS, Sheet, SheetRecord, SheetRow, Unavailable};
use crate::config::Route;
use crate::journal::Tx;
use crate::model::actor::Actor;
use crate::report::wording::{count, some_of};

#[derive(Debug, PartialEq, Eq)]
pub enum Sent {
    Now,
    /// One of its records has been corrected since the sheet was loaded, so none was sent.
    NotAtAll,
}

/// It is one transaction, so of two clicks or two operators only the first gets through.
pub fn send(tx: &mut Tx<'_>, route: &Route, outgoing: &Outgoing, actor: &Actor) -> Result<Sent> {
    let Outgoing { job, versions, keys, rows, files } = outgoing;
    let open: HashSet<String> = tx.open_records(*job)?.open.iter().map(sheet::version_of).collect();
    if !versions.iter().all(|version| open.contains(version)) {
        return Ok(Sent::NotAtAll);
    }
    tx.add_submission(&route.name, *job, actor, rows, files)?;
    let what = if keys.len() == versions.len() {
        some_of(&Vec::from_iter(keys.iter().map(String::as_str)))
    } else {
        count(versions.len(), route.mode.terms().noun)
    };
    tx.note(*job, &format!("{actor} corrected {what}."))?;
    Ok(Sent::Now)
}
