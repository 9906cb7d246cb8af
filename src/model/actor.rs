//! Who did something, as a history names them.

use std::fmt;

/// No account's name is longer, and a longer one from elsewhere is cut.
pub const LONGEST_NAME: usize = 100;

/// It prints as the subject of a sentence: `format!("{actor} dismissed it.")`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Actor {
    /// Somebody who has the console's shared password, or needed none.
    Unnamed,
    /// The owner of an account, or the person whom a trusted proxy has named.
    Console(String),
    /// A user of the gateway's machine.
    CommandLine(String),
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unnamed => f.write_str("A person"),
            Self::Console(name) => write!(f, "{name:.LONGEST_NAME$}"),
            Self::CommandLine(name) => write!(f, "{name:.LONGEST_NAME$} (command line)"),
        }
    }
}
