//! borderdrop is a watch-folder gateway from legacy ERPs to customs web services.
//!
//! The product is the `borderdrop` binary, and this library exposes only its entry point.
//! `docs/architecture.md` follows one file through the modules below.

mod formats;
mod model;
mod sandbox;
mod services;

/// Runs the command line of this process and returns its exit code.
pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::from(2)
}
