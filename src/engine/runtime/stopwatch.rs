//! A clock that nobody can set, for what must not be deleted early.

use std::fs;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use uuid::Uuid;

use crate::journal::Stopwatch;

/// The time since the machine started, where the system tells it, and else since this process first asked.
pub fn read() -> Stopwatch {
    static FIRST_ASKED: LazyLock<(Uuid, Instant)> = LazyLock::new(|| (Uuid::new_v4(), Instant::now()));
    time_since_boot().unwrap_or_else(|| {
        let (name, zero) = *FIRST_ASKED;
        Stopwatch { name: name.to_string(), reading: zero.elapsed() }
    })
}

fn time_since_boot() -> Option<Stopwatch> {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let uptime = fs::read_to_string("/proc/uptime").ok()?;
    let seconds = uptime.split(' ').next()?.parse().ok()?;
    // Containers share the boot's id, and may each count from their own start.
    let name = format!("{} {}", gethostname::gethostname().display(), boot.trim());
    Some(Stopwatch { name, reading: Duration::try_from_secs_f64(seconds).ok()? })
}
