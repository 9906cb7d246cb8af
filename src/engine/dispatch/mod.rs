//! From queued records to a service, and from its reply back into the journal.
//!
//! In order: `dispatcher` takes batches from the queue as far as the `circuit_breaker` allows, `call` sends the
//! `request` for one batch, and `outcome` journals the result, with `retry` deciding what a failure means.
//! `recovery` deals with calls that were cut off.

mod call;
mod circuit_breaker;
pub mod dispatcher;
mod outcome;
pub mod recovery;
mod request;
mod retry;
pub mod route;
mod screening;
