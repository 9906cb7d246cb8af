//! Drives jobs through their states. It knows no service by name.
//!
//! Its workers meet only in the journal: an intake and a publisher for each route, a dispatcher for each
//! service, and a poller where a service must be asked for news. Each asks the journal what is left to do,
//! so starting is resuming, and a share that hangs or a service that is down holds up nobody else.

mod client;
mod dispatch;
mod gateway;
mod inbound;
mod ingest;
pub mod operator;
mod publisher;
pub mod redact;
mod retention;
mod runtime;
mod supervisor;

pub use self::gateway::Gateway;
pub use self::ingest::parse;
pub use self::runtime::context::RunMode;
pub use self::runtime::lock::{is_locked, take as take_lock};
pub use self::runtime::shutdown::Controls;
