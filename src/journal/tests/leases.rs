//! Several gateways on one journal.

use std::time::Duration;

use crate::journal::testing::{ROUTE, TestJournal};
use crate::journal::{Node, Renewal, State};

const LEASE: Duration = Duration::from_secs(10);
const SECOND: Duration = Duration::from_secs(1);

fn join(journal: &mut TestJournal, host: &str) -> Node {
    journal.write(|tx| tx.join(host, Some(LEASE)))
}

fn take_role(journal: &mut TestJournal, node: &Node) -> bool {
    journal.node = Some(node.id.clone());
    journal.write(|tx| tx.take_role("intake route"))
}

#[test]
fn a_renewal_is_in_time_then_late_and_lost_only_once_the_node_is_expelled() {
    let mut journal = TestJournal::new();
    let node = join(&mut journal, "a");
    for (seconds, expected) in [(5, Renewal::InTime), (6, Renewal::Late), (60, Renewal::Late)] {
        journal.wait(seconds * SECOND);
        assert_eq!(journal.write(|tx| tx.renew(&node.id, LEASE)), expected, "after {seconds} s");
    }
    journal.wait(LEASE);
    assert!(journal.write(|tx| tx.expel_expired()).is_empty());
    journal.wait(SECOND);
    assert_eq!(journal.write(|tx| tx.expel_expired()), ["a"]);
    assert_eq!(journal.write(|tx| tx.renew(&node.id, LEASE)), Renewal::Lost);
}

#[test]
fn live_nodes_have_different_slots_and_no_id_is_used_twice() {
    let mut journal = TestJournal::new();
    let first = join(&mut journal, "a");
    let second = join(&mut journal, "b");
    assert_ne!(first.slot, second.slot);

    journal.write(|tx| tx.leave(&first.id));
    let third = join(&mut journal, "a");
    assert_eq!(third.slot, first.slot);
    assert_ne!(third.id, first.id);
}

#[test]
fn a_role_has_one_holder_until_it_is_given_up_or_its_holder_is_gone() {
    let mut journal = TestJournal::new();
    let first = join(&mut journal, "a");
    let second = join(&mut journal, "b");
    assert!(take_role(&mut journal, &first));
    assert!(!take_role(&mut journal, &second));
    journal.write(|tx| tx.give_up_role("intake route"));
    assert!(!take_role(&mut journal, &second), "only the holder can give it up");

    assert!(take_role(&mut journal, &first));
    journal.write(|tx| tx.give_up_roles());
    assert!(take_role(&mut journal, &second));
    journal.write(|tx| tx.leave(&second.id));
    assert!(take_role(&mut journal, &first));
}

#[test]
fn a_call_is_abandoned_only_when_its_node_has_been_expelled() {
    let mut journal = TestJournal::new();
    journal.node = Some(join(&mut journal, "a").id);
    let record = journal.file("A", "one");
    journal.start_sending(record);

    journal.wait(2 * LEASE);
    assert!(journal.write(|tx| tx.abandoned(ROUTE, State::Sending)).is_empty());
    journal.write(|tx| tx.expel_expired());
    assert_eq!(journal.write(|tx| tx.abandoned(ROUTE, State::Sending))[0].id, record.id);
    assert!(journal.write(|tx| tx.abandoned(ROUTE, State::Taken)).is_empty());
}

#[test]
fn calls_to_one_service_are_spaced_out_whoever_makes_them() {
    let mut journal = TestJournal::new();
    let mut reserve = |service: &str| journal.write(|tx| tx.reserve_call(service, SECOND)).as_secs();
    assert_eq!([reserve("a"), reserve("a"), reserve("b"), reserve("a")], [0, 1, 0, 2]);
}
