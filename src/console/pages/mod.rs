//! The HTML pages. maud escapes whatever is put into one, and nothing here asks it not to.

mod chart;
pub mod dismissal;
pub mod editor;
mod frame;
pub mod home;
mod input;
pub mod job;
pub mod jobs;
mod parts;
pub mod pauses;
pub mod record;
mod remedies;
pub mod search;
mod timeline;

pub use self::frame::{not_found, refusal};
