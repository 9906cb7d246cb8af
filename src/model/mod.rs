//! The words that every other module speaks. Nothing here does I/O.

pub mod digest;
pub mod job_id;
pub mod problem;
pub mod record;
pub mod status;
