//! Drives jobs through their states. It knows no service by name.
//!
//! Its workers meet only in the journal: an intake and a publisher for each route, a dispatcher for each
//! service, and a poller where a service must be asked for news. Each asks the journal what is left to do,
//! so starting is resuming, and a share that hangs or a service that is down holds up nobody else.

mod admission;
mod bundle;
mod call;
mod clerk;
mod conclusion;
mod controls;
mod crash;
mod dispatcher;
mod enrol;
mod gate;
mod gateway;
mod housekeeping;
mod intake;
mod line;
mod lock;
mod membership;
pub mod operator;
mod pairing;
mod policy;
mod poller;
mod publisher;
pub mod reading;
mod reception;
pub mod redact;
mod request;
mod run;
mod sender;
mod suspects;
mod verdicts;
mod workers;

pub use self::controls::Controls;
pub use self::gateway::Gateway;
pub use self::lock::{is_locked, take as take_lock};
pub use self::run::Mode;
