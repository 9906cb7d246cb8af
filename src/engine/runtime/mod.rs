//! What every worker of a run builds on: shared state, roles, incident reports and shutdown.

pub mod context;
pub mod failpoint;
pub mod incident;
pub mod lock;
pub mod role;
pub mod shutdown;
pub mod stopwatch;
pub mod task;
