//! The only state: jobs, their records, and what was said and done about them.
//!
//! Callers hand a [`Journal`] closures. One thread runs them, and all that queued up during one sync share the next
//! transaction. No caller gets its result before it is on disk.
//!
//! A closure is given a [`ReadTx`] or a [`Tx`]. Their methods are in `store` (the rules that change the journal),
//! `views` (what people are shown), `search` and `alerts`. `db` is the two databases below them.

mod alerts;
mod backup;
mod db;
mod handle;
mod search;
mod store;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod tx;
mod views;
mod worker;

pub use self::alerts::{JobAlert, JobAlerts};
pub use self::backup::{Restoration, backup};
pub use self::db::copy::copy;
pub use self::db::location::Location;
pub use self::db::postgres::Server;
pub use self::handle::Journal;
pub use self::search::{Criteria, Entry, EntryKind, Hit, Search, Standing};
pub use self::store::ageing::Stopwatch;
pub use self::store::calls::RouteCalls;
pub use self::store::corrections::TypedRecord;
pub use self::store::incidents::{Incident, IncidentKind};
pub use self::store::jobs::ClaimedFile;
pub use self::store::nodes::{Node, Renewal};
pub use self::store::pauses::{EndedPause, Pause, Target, TargetKind};
pub use self::store::queue::{CallLimit, Queued, Round};
pub use self::store::records::{NewRecord, Start, StatusUpdate};
pub use self::store::restore::{Doubt, OpenJob};
pub use self::store::revisions::{PendingPublication, Watermark};
pub use self::store::routes::{KnownRoute, OpenClaim};
pub use self::store::slices::{SealedFile, Slice};
pub use self::store::snapshots::{KeepCells, ResultRevision, WhichRevision};
pub use self::store::state::{RecordId, State};
pub use self::store::submissions::{SentRow, SubmittedFile, UnclaimedSubmission};
pub use self::store::verdicts::{OpenFiling, PendingVerdict, StoredVerdict};
pub use self::store::waiting_results::WaitingResult;
pub use self::tx::{ReadTx, Topic, Tx};
pub use self::views::attention::Reason;
pub use self::views::history::{Event, History, RecordSummary};
pub use self::views::job_detail::{DETAIL_PAGE, FullRecord, JobDetail, RecordFilter, Tally};
pub use self::views::job_lists::{JobHead, MOST_LISTED, SEARCHED_IN_PART};
pub use self::views::open_records::OpenRecord;
pub use self::views::overdue::VerdictTimeout;
pub use self::views::overview::{JobSummary, Overview};
pub use self::views::record_input::RecordInput;
pub use self::views::stats::{Arrivals, Backlog};
