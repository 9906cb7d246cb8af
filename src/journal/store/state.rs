//! A record's states, and the one table of the moves between them.

use anyhow::{Context, Result};

use crate::journal::db::sql::{Column, List, Param, Value, stored_as_text};
use crate::journal::tx::Tx;
use crate::model::status::words;

/// Ids rise in order of arrival.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecordId(pub i64);

words! {
    pub enum State {
        /// A filing that waits for an earlier one under its key.
        Blocked = "behind",
        /// A question that waits for the answer to an equal one in its file.
        Coalesced = "twin",
        /// A verdict that waits until the call for its filing has ended.
        PendingVerdict = "early",
        Queued = "queued",
        /// Chosen for a call, of which nothing has been sent.
        Taken = "taken",
        /// The service may have it.
        Sending = "sending",
        /// Nobody knows whether it was filed. It blocks its key until a person or a verdict resolves it.
        Held = "held",
        /// It has its status.
        Done = "done",
    }
}

/// Every move that a record can make, as (from, to). [`Tx::move_records`] refuses any other.
const TRANSITIONS: &[(State, State)] = {
    use State::{Blocked, Coalesced, Done, Held, PendingVerdict, Queued, Sending, Taken};
    &[
        // The usual way.
        (Blocked, Queued),
        (Queued, Taken),
        (Taken, Sending),
        (Sending, Done),
        // The call failed, and is retried.
        (Taken, Queued),
        (Sending, Queued),
        // The reply was lost, and sending again is not safe.
        (Sending, Held),
        // The call ended without sending the record: it was refused first, or the service was only asked about it.
        (Taken, Done),
        (Taken, Held),
        // Its time ran out. It is held if an earlier attempt may have arrived.
        (Queued, Done),
        (Queued, Held),
        // When its turn came, it was a duplicate, not allowed, or a copy of something that was not filed.
        (Blocked, Done),
        // A verdict was applied.
        (PendingVerdict, Done),
        // A verdict came for it, or a person resolved it as filed.
        (Done, Done),
        (Held, Done),
        // It follows an equal record, and takes each status that that one gets.
        (Coalesced, Done),
        (Coalesced, Held),
        (Done, Held),
        (Held, Held),
        // A person retried it, or resolved it as not filed. It starts again where a record of its kind starts.
        (Done, Blocked),
        (Done, Queued),
        (Done, Coalesced),
        (Held, Blocked),
        (Held, Queued),
        (Held, Coalesced),
        // After a restore, it may have gone out without the journal's knowing.
        (Blocked, Held),
        // Its route's account changed, so it waits its turn under the new one.
        (Queued, Blocked),
        (Blocked, Blocked),
    ]
};

impl Tx<'_> {
    pub(in crate::journal) fn move_record(
        &mut self,
        id: RecordId,
        to: State,
        also: &'static str,
        params: &[&dyn Param],
    ) -> Result<()> {
        self.move_records(&[id], to, also, params)
    }

    /// The only way to change records' states. Fails if one of the moves is not in [`TRANSITIONS`].
    ///
    /// `also` assigns other columns in the same statement, as in `"node = ?2"`. `params` are numbered from 2.
    pub(in crate::journal) fn move_records(
        &mut self,
        ids: &[RecordId],
        to: State,
        also: &'static str,
        params: &[&dyn Param],
    ) -> Result<()> {
        let mut allowed = String::new();
        for (from, _) in TRANSITIONS.iter().filter(|(_, target)| *target == to) {
            allowed.extend([if allowed.is_empty() { "'" } else { ", '" }, from.as_str(), "'"]);
        }
        let comma = if also.is_empty() { "" } else { ", " };
        // The `|| ''` keeps the database from preferring a partial index on `state` to the primary key.
        let sql = format!(
            "UPDATE records SET state = '{to}'{comma}{also} WHERE id IN LIST(?1) AND state || '' IN ({allowed})"
        );
        let list = List(ids);
        let params = [&[&list as &dyn Param], params].concat();
        self.send_built(&sql, &params, ids.len())
            .with_context(|| format!("a record cannot become {to} from the state that it is in"))
    }
}

stored_as_text!(State);

impl Param for RecordId {
    fn value(&self) -> Value<'_> {
        Value::Int(self.0)
    }
}

impl Column for RecordId {
    fn read(value: &Value<'_>) -> Result<Self> {
        Ok(Self(i64::read(value)?))
    }
}
