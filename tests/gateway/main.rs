//! The real binary, through real folders and real TLS, against the sandbox.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, reason = "a test fails by panicking")]

mod ephyto;
mod etir;
mod rig;
mod samples;
mod saved_files;
