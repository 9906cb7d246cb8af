//! Copies of a filing for other recipients. Each has a key of its own, and leaves only once its principal is filed.

use anyhow::{Context, Result};

use super::records::StatusUpdate;
use super::state::{RecordId, State};
use crate::journal::tx::{ReadTx, Tx};
use crate::model::problem::codes;
use crate::model::status::Status;

codes! {
    /// A copy for a transit country was not sent, because the filing that it is a copy of has not gone through.
    PRINCIPAL_NOT_FILED = "JOB063";
}

/// Where the filing stands that a copy is of.
pub(super) enum Principal {
    Filed,
    OnItsWay,
    /// With the status that the copy gets.
    NotFiled(StatusUpdate),
}

impl ReadTx<'_> {
    pub(super) fn principal(&mut self, id: RecordId) -> Result<Principal> {
        let found = self.maybe("SELECT key, state, status FROM records WHERE id = ?1", &[&id], |row| {
            Ok((row.get::<String>("key")?, row.get("state")?, row.get("status")?))
        })?;
        let (key, state, status) = found.context("a copy has lost its principal")?;
        let (status, what_happened, remedy) = match (state, status) {
            (State::Done, Some(Status::Rejected)) => {
                (Status::Rejected, "was rejected", "Correct that, and drop it again. The copy goes with it.")
            }
            (State::Done, Some(Status::Failed)) => {
                (Status::Failed, "was not delivered", "Retry the job. The copy goes with it.")
            }
            (State::Done, _) => return Ok(Principal::Filed),
            // If the copy went on waiting, the job would have no result, and nobody would learn whom to ask.
            (State::Held, _) => (Status::Failed, "is held", "Resolve that. The copy then follows by itself."),
            _ => return Ok(Principal::OnItsWay),
        };
        let problem = PRINCIPAL_NOT_FILED.error(format!("This is a copy of {key}, which {what_happened}."));
        Ok(Principal::NotFiled(StatusUpdate::because(status, vec![problem.remedy(remedy)])))
    }
}

impl Tx<'_> {
    /// Gives the copies their turn, now that `principal` has a status. Those that failed for its hold get another.
    pub(super) fn release_copies(&mut self, principal: RecordId, was_held: bool) -> Result<()> {
        let copies: Vec<RecordId> =
            self.values("SELECT id FROM records WHERE copy_of = ?1", &[&principal])?;
        for copy in copies {
            let placement = self.placement(copy)?;
            if was_held && placement.state == State::Done && placement.status == Some(Status::Failed) {
                self.send_again(copy, &placement.scope.account)?;
            } else if let Some(ordering_key) = placement.ordering_key {
                self.release_next(&placement.scope, &ordering_key)?;
            }
        }
        Ok(())
    }
}
