//! The real binary, through real folders and real TLS, against the sandbox.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, reason = "a test fails by panicking")]
#![cfg_attr(windows, allow(dead_code, unused_imports, reason = "some helpers serve only tests for Unix"))]

mod acknowledgements;
mod admin;
mod alerts;
mod bad_input;
mod cases;
mod cbsa;
mod cfia;
mod clocks;
mod cluster;
mod commands;
mod connections;
mod console;
mod corrections;
mod crashes;
mod database;
mod edifact_input;
mod edits;
mod ephyto;
mod erp;
mod etir;
mod field_edifact;
mod field_scans;
mod field_tables;
mod folders;
mod golden;
mod hosts;
mod journals;
mod judge;
mod large_files;
mod life;
mod lost_outputs;
mod machine;
mod manual;
mod model;
mod originals;
mod outages;
mod pauses;
mod refusals;
mod restores;
mod rig;
mod royal_mail;
mod samples;
mod saved_files;
mod schemas;
mod screening;
mod shared_calls;
mod verdicts;
mod windows;
