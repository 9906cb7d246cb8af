//! The promise by Windows' rules. `.ci/windows` runs these under Wine.

#![cfg(windows)]

mod files;
mod service;
mod system;
