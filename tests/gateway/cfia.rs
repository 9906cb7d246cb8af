use crate::rig::{Rig, assert_has, each};
use crate::samples::commodities;

#[test]
fn equal_commodities_are_asked_once_and_each_row_gets_the_answer() {
    for schema in ["iid", "pars"] {
        let rig = Rig::new();
        rig.set("routes.commodities", &format!("schema = '{schema}'"));
        rig.drop("commodities", "list.csv", commodities([(1, 80810), (2, 20500), (3, 80810), (4, 20500)]));
        rig.once(1);

        let result = rig.result("commodities", "list");
        assert_eq!(each(&result, "key"), ["INV/1", "INV/2", "INV/3", "INV/4"]);
        assert_eq!(each(&result, "status"), ["accepted", "rejected", "accepted", "rejected"]);
        assert_eq!(result["records"][3]["messages"][0]["row"], 5);
        assert_eq!(rig.processed("cfia"), ["080810", "020500"]);
    }
}

#[test]
fn a_clean_list_is_accepted_and_a_wholly_bad_one_rejected_in_the_chosen_language() {
    let rig = Rig::new();
    rig.set("services.cfia", "language = 'fr'");
    rig.drop_examples("commodities", &["shipment.csv"]);
    rig.once(0);
    assert_eq!(rig.result("commodities", "shipment")["status"], "accepted");

    rig.drop("commodities", "meat.csv", commodities([(1, 20500)]));
    rig.once(1);
    assert_eq!(rig.result("commodities", "meat")["status"], "rejected");
    assert_has(&rig.error("commodities", "meat", "error.txt"), &["meat.csv, row 2", "ENREGISTREMENT"]);
}

#[test]
fn a_long_list_is_split_at_the_services_limits() {
    let rig = Rig::new();
    rig.drop("commodities", "long.csv", commodities((0..900).map(|id| (id, 800_000 + id))));
    let registrations = (100..200).map(|code| code.to_string()).collect::<Vec<_>>().join(" ");
    let wide = (0..200).map(|id| format!("{},{registrations}\n", 900_000 + id)).collect::<String>();
    rig.drop("commodities", "wide.csv", format!("hs_code,registrations\n{wide}"));
    rig.once(0);

    let calls = rig.ledger("cfia");
    assert_eq!(calls.iter().map(|call| call["keys"].as_array().unwrap().len()).max(), Some(400));
    assert!(calls.iter().all(|call| call["status"] == 200 && call["bytes"].as_u64() <= Some(500_000)));
    assert!(calls.iter().any(|call| call["bytes"].as_u64() > Some(490_000)));
    assert_eq!(rig.processed("cfia").len(), 1100);
}

#[test]
fn a_fault_of_the_whole_request_is_narrowed_to_its_commodity() {
    let rig = Rig::new();
    rig.misbehave("cfia", &["fault ERR006"]);
    rig.drop("commodities", "list.csv", "hs_code,airs_code\n080810,\n080820,999999\n080830,\n080840,\n");
    rig.once(1);
    let result = rig.result("commodities", "list");
    assert_eq!(each(&result, "status"), ["accepted", "rejected", "accepted", "accepted"]);
    assert_eq!(result["records"][1]["messages"][0]["code"], "ERR002");
}

#[test]
fn a_wrong_action_pauses_the_service_and_is_quoted() {
    for version in ["1.1", "1.2"] {
        let rig = Rig::new();
        rig.set("services.cfia", &format!("soap-version = '{version}'\nsoap-action = 'urn:wrong'"));
        rig.drop("commodities", "list.csv", commodities([(1, 80810)]));
        rig.once(1);
        assert!(rig.list("outbox/commodities").is_empty());
        let quoted = "ActionNotSupported: the action must be";
        assert_has(&rig.status().to_string(), &["paused", quoted, "`soap-action`"]);

        rig.set("services.cfia", "soap-action = 'http://cfia-airs.inspection.gc.ca/ValidateRequirements'");
        rig.once(0);
        assert_eq!(rig.result("commodities", "list")["status"], "accepted");
    }
}
