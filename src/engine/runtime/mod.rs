//! What every worker of a run stands on.

pub mod context;
pub mod failpoint;
pub mod lease;
pub mod lock;
pub mod shutdown;
