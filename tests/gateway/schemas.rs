//! The agency's own schemas, applied before anything is sent.

use std::fs;

use crate::cases;
use crate::rig::{Rig, each, errors};
use crate::samples::commodities;

fn with_schema(service: &str, namespace: &str, declarations: &str) -> Rig {
    let rig = Rig::new();
    let target = if namespace.is_empty() { String::new() } else { format!("targetNamespace='{namespace}'") };
    let schema = format!("<schema xmlns='http://www.w3.org/2001/XMLSchema' {target}>{declarations}</schema>");
    fs::create_dir_all(rig.path("xsd/below")).unwrap();
    fs::write(rig.path("xsd/below/agency.xsd"), schema).unwrap();
    rig.set(&format!("services.{service}"), "schemas = 'xsd'");
    rig
}

#[test]
fn the_record_that_breaks_a_schema_is_rejected_unsent_and_the_others_go() {
    let within = |name: &str, inner: &str| {
        format!(
            "<element name='{name}' maxOccurs='unbounded'><complexType><sequence>{inner}</sequence>\
             <anyAttribute processContents='skip'/></complexType></element>"
        )
    };
    let code = "<element name='HSNumber'><simpleType><restriction base='string'><pattern value='08.*'/></restriction></simpleType></element>";
    let root = within("ValidateIIDTransaction", &within("CommodityGroup", &within("Commodity", code)));
    let rig = with_schema("cfia", "", &root.replacen(" maxOccurs='unbounded'", "", 1));
    rig.drop("commodities", "list.csv", commodities([(1, 80810), (2, 90121), (3, 80830)]));
    rig.once(1);

    let result = rig.result("commodities", "list");
    assert_eq!(each(&result, "status"), ["accepted", "rejected", "accepted"]);
    assert_eq!(errors(&result["records"][1]), ["XSD001"]);
    assert!(!rig.processed("cfia").contains(&"090121".to_owned()));
}

#[test]
fn schemas_for_something_else_pause_the_service_and_blame_no_file() {
    for case in cases::ALL.iter().filter(|case| case.service != "royal-mail") {
        let rig = with_schema(case.service, "urn:other", "<element name='Other'/>");
        (case.drop)(&rig, "file", 1);
        rig.once(1);
        assert_eq!(rig.status()["troubles"][0]["kind"], "paused", "{}", case.service);
        assert!(rig.filed(case.service).is_empty() && !rig.has(case.route, "file", "result.json"));
    }
}
