//! The check that the simulators are written with.

/// Fails unless `holds`. The error is a sentence for the client's programmer, which each simulator wraps in its
/// own kind of fault.
pub fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(otherwise()) }
}
