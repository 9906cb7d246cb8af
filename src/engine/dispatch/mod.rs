//! From queued records to a service, and from its reply back into the journal.
//!
//! In order: `dispatcher` takes batches from the queue as far as the `circuit_breaker` allows, with a `probe` first if
//! replies are being lost. `call` sends the `request` for one batch, and `outcome` journals the result. After a
//! failure, `blame` decides whose fault it is, `retry` what happens to the records, `expiry` when to give up, and
//! `incidents` tells the admin. `recovery` deals with calls that were cut off.

mod blame;
mod call;
mod circuit_breaker;
pub mod dispatcher;
mod expiry;
mod incidents;
mod outcome;
mod probe;
pub mod recovery;
mod request;
mod retry;
pub mod route;
mod screening;
