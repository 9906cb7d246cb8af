//! What a service tells us later or unasked: verdicts and arrivals.

pub mod listener;
pub mod poller;
pub mod store;
pub mod verdicts;
