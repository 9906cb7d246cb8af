//! Copies of the journal's counters beside the claimed files, where they outlast a journal that is lost.

use std::fs;
use std::io;

use super::layout::Folders;
use super::{disk, system};

impl Folders {
    pub fn write_counter(&self, counter: &str, value: i64) -> io::Result<()> {
        self.write_among_claims(&file_name(counter), &value.to_string())?;
        disk::sync_folder(&self.claims())
    }

    /// `None` if it was never written here.
    pub fn read_counter(&self, counter: &str) -> io::Result<Option<i64>> {
        match fs::read_to_string(self.claimed(&file_name(counter))) {
            Ok(text) => Ok(text.trim().parse().ok()),
            Err(error) if system::is_missing(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

fn file_name(counter: &str) -> String {
    format!("counter-{}", counter.replace(' ', "-"))
}
