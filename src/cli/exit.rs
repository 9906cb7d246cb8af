//! The exit codes.

use std::process::ExitCode;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    AllWell = 0,
    /// The command was carried out, and something was rejected, is held or still waits.
    NeedsAttention = 1,
    /// The command could not be carried out.
    Failed = 2,
}

impl Exit {
    pub fn needs_attention_if(condition: bool) -> Self {
        if condition { Self::NeedsAttention } else { Self::AllWell }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}
