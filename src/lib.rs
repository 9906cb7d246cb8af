//! borderdrop is a watch-folder gateway from legacy ERPs to customs web services.
//!
//! The product is the `borderdrop` binary, and this library exposes only its entry point.
//! `docs/architecture.md` follows one file through the modules below.

mod alerts;
mod cli;
mod config;
mod console;
mod engine;
mod folders;
mod formats;
mod journal;
mod mapping;
mod model;
#[cfg(test)]
mod reference;
mod report;
mod sandbox;
mod services;
mod transport;

/// Runs the command line of this process and returns its exit code.
pub fn main() -> std::process::ExitCode {
    cli::main()
}
