//! From queued records to a service, and its reply back into the journal.

pub mod call;
pub mod circuit_breaker;
pub mod dispatcher;
pub mod outcome;
pub mod request;
pub mod retry;
pub mod route;
