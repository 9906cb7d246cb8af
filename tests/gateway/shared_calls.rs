//! Calls that hold the records of several files.

use crate::rig::{Rig, assert_has, each, errors, job};
use crate::samples::{commodities, declarations, item};

const FILES: u32 = 12;

fn drop_parcels(rig: &Rig) {
    for serial in 1..=FILES {
        rig.drop("declarations", &format!("p{serial}.csv"), declarations([serial]));
    }
}

fn call_sizes(rig: &Rig, service: &str) -> Vec<usize> {
    rig.ledger(service).iter().map(|request| request["keys"].as_array().unwrap().len()).collect()
}

#[test]
fn waiting_files_share_calls_up_to_the_batch_size_and_each_gets_the_reply() {
    let rig = Rig::new();
    rig.set("routes.declarations", "batch-size = 5");
    drop_parcels(&rig);
    rig.once(0);
    let mut sizes = call_sizes(&rig, "royal-mail");
    sizes.sort_unstable();
    assert_eq!(sizes, [2, 5, 5]);
    for serial in 1..=FILES {
        let stem = format!("p{serial}");
        let result = rig.result("declarations", &stem);
        assert_eq!(each(&result, "key"), [item(serial)]);
        assert_eq!(each(&result, "status"), ["accepted"]);
        assert_has(
            &rig.outbox("declarations", &stem, "response-1.xml"),
            &["CreateOrUpdateDeclarationsResponse"],
        );
    }
    let history = rig.expect(0, &["show", job(&rig.result("declarations", "p1"))]).stdout;
    assert_has(&history, &["answered about 1 item. The call was shared with 4 other files."]);
}

#[test]
fn calls_are_not_shared_where_a_lost_reply_would_hold_them_all_or_the_admin_says_no() {
    for setting in ["on-unknown = 'hold'", "share-calls = false"] {
        let rig = Rig::new();
        rig.set("routes.declarations", setting);
        drop_parcels(&rig);
        rig.once(0);
        assert_eq!(call_sizes(&rig, "royal-mail"), [1; FILES as usize], "{setting}");
    }
}

/// Also when every file is bad in the same way, which in one file would pause the route.
#[test]
fn a_refusal_reaches_only_the_files_at_fault() {
    for bad in [vec![7], vec![1, 2, FILES], (1..=FILES).collect()] {
        let rig = Rig::new();
        for serial in 1..=FILES {
            let country = if bad.contains(&serial) { ",AQ," } else { ",US," };
            rig.drop(
                "declarations",
                &format!("p{serial}.csv"),
                declarations([serial]).replace(",US,", country),
            );
        }
        rig.once(1);
        assert_eq!(call_sizes(&rig, "royal-mail")[0], FILES as usize);
        for serial in 1..=FILES {
            let stem = format!("p{serial}");
            let is_bad = bad.contains(&serial);
            let status = if is_bad { "rejected" } else { "accepted" };
            assert_eq!(each(&rig.result("declarations", &stem), "status"), [status], "{stem} of {bad:?}");
            assert_eq!(rig.outbox("declarations", &stem, "response-1.xml").contains("Fault"), is_bad);
            assert!(!rig.has("declarations", &stem, "response-2.xml"));
        }
        assert_eq!(rig.processed("royal-mail").len(), FILES as usize - bad.len());
    }
}

#[test]
fn a_shared_call_whose_reply_is_lost_is_repeated_for_every_file() {
    let rig = Rig::new();
    rig.misbehave("royal-mail", &["cut"]);
    drop_parcels(&rig);
    rig.drain();
    assert_eq!(call_sizes(&rig, "royal-mail"), [FILES as usize; 2]);
    for serial in 1..=FILES {
        assert_eq!(each(&rig.result("declarations", &format!("p{serial}")), "status"), ["accepted"]);
    }
}

#[test]
fn a_record_that_breaks_every_call_it_is_in_costs_no_other_file_its_answer() {
    for mode in ["cut", "fault E0000", "fault E0009", "firewall 403"] {
        let rig = Rig::new();
        rig.misbehave("royal-mail", &[&format!("always for {} {mode}", item(7))]);
        drop_parcels(&rig);
        let _gateway = rig.start();
        for serial in (1..=FILES).filter(|serial| *serial != 7) {
            assert_eq!(
                rig.await_result("declarations", &format!("p{serial}"))["status"],
                "accepted",
                "{mode}"
            );
        }
    }
}

#[test]
fn each_list_gets_cfias_answers_to_its_own_commodities() {
    let rig = Rig::new();
    // The sandbox finds fault with meat that has no registration.
    rig.drop("commodities", "fruit.csv", commodities([(1, 80810), (2, 80820)]));
    rig.drop("commodities", "mixed.csv", commodities([(1, 20500), (2, 80810)]));
    rig.once(1);
    assert_eq!(rig.ledger("cfia").len(), 1);
    assert_eq!(each(&rig.result("commodities", "fruit"), "status"), ["accepted", "accepted"]);
    let mixed = rig.result("commodities", "mixed");
    assert_eq!(each(&mixed, "status"), ["rejected", "accepted"]);
    assert_eq!(errors(&mixed["records"][0]).len(), 1);
}

#[test]
fn lists_that_were_read_under_different_schemas_share_no_call() {
    let mut rig = Rig::new();
    let closed = rig.stop_sandbox();
    for (name, schema) in [("old", "pars"), ("new", "iid")] {
        rig.set("routes.commodities", &format!("schema = '{schema}'"));
        rig.drop("commodities", &format!("{name}.csv"), commodities([(1, 80810)]));
        rig.once(1);
    }
    drop(closed);
    rig.start_sandbox();
    rig.drain();
    assert_eq!(rig.ledger("cfia").len(), 2);
}
