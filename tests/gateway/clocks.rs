//! The clock is set back. A wait that grew by the step would outlast these tests.

#![cfg(debug_assertions)]

use crate::cases::{CFIA, ROYAL_MAIL};
use crate::rig::{Rig, errors};
use crate::samples::pdf;

const AN_HOUR_BACK: i64 = -3600;

#[test]
fn a_retry_is_still_made() {
    let rig = Rig::new();
    rig.set("services.royal-mail", "retry = { first = '1s', max = '1s' }");
    rig.misbehave("royal-mail", &["unavailable"]);
    (ROYAL_MAIL.drop)(&rig, "parcel", 1);
    rig.once(1);
    assert!(!rig.has("declarations", "parcel", "result.json"));
    rig.set_clock(AN_HOUR_BACK);
    let _gateway = rig.start();
    ROYAL_MAIL.assert_good(&rig.await_result("declarations", "parcel"));
}

#[test]
fn a_running_gateway_goes_on_retrying_and_keeps_its_rate() {
    let rig = Rig::new();
    rig.set("services.cfia", "rate = '30/m'");
    rig.misbehave("cfia", &["always unavailable"]);
    let _gateway = rig.start();
    (CFIA.drop)(&rig, "list", 1);
    rig.wait_until("the first call", || !rig.ledger("cfia").is_empty());
    rig.set_clock(AN_HOUR_BACK);
    rig.await_log("The clock has been set back", 1);
    let calls = rig.ledger("cfia").len();
    // The first of these may have had its turn before the step.
    rig.wait_until("two more calls", || rig.ledger("cfia").len() >= calls + 2);
}

#[test]
fn the_wait_for_a_manifest_still_ends() {
    let rig = Rig::new();
    rig.set("routes.images", "pair-wait = '1h'\nscan-interval = '50ms'");
    rig.drop("images", "scan.pdf", pdf("alone"));
    rig.once(1);
    rig.set_clock(AN_HOUR_BACK);
    rig.set("routes.images", "pair-wait = '1s'");
    let _gateway = rig.start();
    assert_eq!(errors(&rig.await_result("images", "scan")), ["JOB011"]);
}

/// Only PostgreSQL has leases. On SQLite, this shows no more than that the call is made again.
#[test]
fn the_lease_of_a_dead_gateway_still_runs_out() {
    let rig = Rig::new();
    if rig.database.is_some() {
        rig.set("", "lease = '5s'");
    }
    rig.misbehave("royal-mail", &["hang"]);
    (ROYAL_MAIL.drop)(&rig, "parcel", 1);
    let gateway = rig.start();
    rig.wait_until("the call", || !rig.ledger("royal-mail").is_empty());
    drop(gateway);
    rig.set_clock(AN_HOUR_BACK);
    let _gateway = rig.start();
    ROYAL_MAIL.assert_good(&rig.await_result("declarations", "parcel"));
}
