//! Faults that tests ask for by name. A release build has none of this.
//!
//! `BORDERDROP_CRASH_AT=point` ends the process at once when it gets there, and `point:3` the third time.
//! `BORDERDROP_HANG_AT=point` writes its name into the file `hang`, and waits until that file is removed.
//! A point may be followed by `@route`.

#[cfg(debug_assertions)]
pub fn point(name: &str, route: &str) {
    use std::env::var;
    use std::io::Write;
    use std::sync::atomic::{AtomicU32, Ordering};

    static VISITS: AtomicU32 = AtomicU32::new(0);
    let is_here = |place: &str| place == name || place.split_once('@') == Some((name, route));
    if let Ok(wanted) = var("BORDERDROP_CRASH_AT") {
        let (place, visit) = wanted.split_once(':').unwrap_or((&wanted, "1"));
        if is_here(place) && visit.parse() == Ok(VISITS.fetch_add(1, Ordering::SeqCst) + 1) {
            std::process::exit(137);
        }
    }
    if var("BORDERDROP_HANG_AT").is_ok_and(|place| is_here(&place)) {
        let file = std::path::Path::new("hang");
        if let Ok(mut open) = std::fs::File::options().write(true).open(file) {
            _ = open.write_all(name.as_bytes());
        }
        // Off the runtime's own threads, as a share that hangs would be.
        tokio::task::block_in_place(|| {
            while file.exists() {
                std::thread::sleep(std::time::Duration::from_millis(10));
            }
        });
    }
}

#[cfg(not(debug_assertions))]
#[inline]
pub fn point(_name: &str, _route: &str) {}
