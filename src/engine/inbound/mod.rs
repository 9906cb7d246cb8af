//! What a service tells us later or unasked: verdicts on filings, and arrivals.
//!
//! The `poller` asks for news and the `listener` is sent it. Both lend the service's code the `store` to put it in.
//! `verdicts` handles the verdicts that come as dropped files.

pub mod listener;
mod matching;
pub mod poller;
pub mod store;
pub mod verdicts;
