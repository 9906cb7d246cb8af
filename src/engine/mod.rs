//! Drives jobs through their states. It knows no service by name.
//!
//! A file goes through `ingest`, `dispatch` and `publisher`, and `inbound` brings in what a service says later.
//! `gateway` and `supervisor` start and stop those workers.
//!
//! The workers meet only in the journal. Each asks it what is left to do, so starting is the same as resuming, and a
//! share that hangs or a service that is down holds up nobody else.

pub mod adoption;
mod client;
mod dispatch;
mod due_revisions;
pub mod editor;
mod erp_results;
mod gateway;
mod inbound;
mod ingest;
mod lease;
mod missing_claims;
pub mod operator;
pub mod outputs;
pub mod pause;
mod publisher;
pub mod redact;
pub mod restore;
mod retention;
mod runtime;
pub mod search;
mod supervisor;

pub use self::gateway::Gateway;
pub use self::ingest::lookups::read_now as read_lookups;
pub use self::ingest::parse;
pub use self::runtime::context::RunMode;
pub use self::runtime::lock::{is_locked, take as take_lock};
pub use self::runtime::shutdown::Controls;
