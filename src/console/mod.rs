//! The web console, `/metrics` and `/healthz`. Its pages are plain HTML, with no script and nothing from elsewhere.

mod actions;
mod context;
mod correct;
mod download;
mod form;
mod guard;
mod health;
mod metrics;
mod outputs;
mod pages;
mod pausing;
mod server;
mod sign_in;
mod snapshot;
mod throttle;

pub use self::server::{Serving, start};
