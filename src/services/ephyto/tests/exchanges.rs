//! Conversations with a scripted Hub.

use jiff::{SignedDuration, Timestamp};

use super::super::directory::Directory;
use super::super::hub::{Header, Hub};
use super::*;
use crate::formats::settings::from_toml;
use crate::services::api::{Post, Receiver, Submitted};
use crate::services::testing::gist;

/// The fields of the example's header, under a delivery number.
fn fields(delivery: &str, tracking: &str, message: &str) -> String {
    format!(
        "<From>NO</From><To>US</To><CertificateType>851</CertificateType><CertificateStatus>70</CertificateStatus>\
         <NPPOCertificateNumber>NO-2026-000017</NPPOCertificateNumber><hubDeliveryNumber>{delivery}</hubDeliveryNumber>\
         <HUBTrackingInfo>{tracking}</HUBTrackingInfo><hubDeliveryErrorMessage>{message}</hubDeliveryErrorMessage>"
    )
}

fn header(delivery: &str, tracking: &str, message: &str) -> String {
    format!("<Result>{}</Result>", fields(delivery, tracking, message))
}

fn list(name: &str, items: impl IntoIterator<Item = String>) -> String {
    format!(
        "<Result>{}</Result>",
        String::from_iter(items.into_iter().map(|it| format!("<{name}>{it}</{name}>")))
    )
}

fn headers(deliveries: &[&str]) -> String {
    list("EnvelopeHeader", deliveries.iter().map(|it| fields(it, "PendingDelivery", "")))
}

fn envelope(delivery: &str) -> String {
    format!("{}<Content><![CDATA[{SEEDLINGS}]]></Content>", fields(delivery, "", ""))
}

fn single(delivery: &str) -> String {
    format!("<Result>{}</Result>", envelope(delivery))
}

fn incoming(settings: &str) -> Incoming {
    let (route, faults) = from_toml(settings, Incoming::configure);
    assert_eq!(faults, []);
    route
}

fn outcome(content: &str) -> crate::services::api::Outcome {
    certificates("").outcome(FRUIT, 200, &reply("ValidateAndDeliverEnvelope", content))
}

#[test]
fn a_reply_to_a_delivery_says_who_must_act() {
    let failed = |message| header("", "FailedDelivery", message);
    for (content, expected) in [
        (header("D1", "PendingDelivery", ""), "submitted"),
        (header("D1", "", ""), "submitted"),
        (header("", "", ""), "unknown NET005"),
        (header("D1", "", "").replace("000017", "000018"), "unknown NET005"),
        (String::new(), "unknown NET005"),
        (failed("Not allowed to use this \"From\" field"), "pause EPH010"),
        (failed("Internal error"), "retry EPH009"),
        (failed("Nobody receives from NO under this \"To\" field"), "refused EPH007"),
        (failed("SEVERE SPSExchangedDocument.ID: internal numbers will not do"), "refused EPH008"),
        ("fault Server NPPO from client certificate not found".into(), "pause EPH010"),
        ("fault Client Unmarshalling Error".into(), "refused EPH007"),
        ("fault Server Oops".into(), "unknown EPH009"),
        ("fault Server Invalid certificate status".into(), "refused EPH007"),
        ("fault Server There is no system connected to receive for XX".into(), "refused EPH007"),
        ("fault Client The connected system cannot send with this “From”".into(), "pause EPH010"),
        // Each of these may have come after the envelope was queued.
        ("fault Server Internal error of the system".into(), "unknown EPH009"),
        ("fault Server Cannot send to the log: null read from field id".into(), "unknown EPH009"),
    ] {
        assert_eq!(gist(&outcome(&content)), expected, "{content}");
    }
}

#[test]
fn findings_are_reported_field_by_field_however_they_are_joined() {
    for joint in ["\n", "; ", " | "] {
        let findings = [
            "SEVERE SPSExchangedDocument.IssueDateTime.DateTimeString: no; none",
            "SEVERE SPSConsignment.Other: x",
        ];
        let Err(Failure::Refused(problems)) = outcome(&header("", "FailedDelivery", &findings.join(joint)))
        else {
            panic!()
        };
        assert_eq!(
            Vec::from_iter(problems.iter().map(|it| it.column.as_deref())),
            [Some("issue_date"), None]
        );
        assert!(
            problems
                .iter()
                .zip(findings)
                .all(|(problem, finding)| problem.text.ends_with(&format!(": {finding}.")))
        );
    }
}

fn offices(country: &str, receives: bool, status: u32) -> String {
    let document = format!("<certificateType number='851'/><certificateStatus number='{status}'/>");
    let document = format!("<AllowedDcoument active='true'>{document}</AllowedDcoument>");
    list("Nppo", [format!("<Country>{country}</Country><Receive>{receives}</Receive>{document}")])
}

#[test]
fn the_list_of_countries_refuses_only_what_it_knows() {
    for (reply, expected) in [
        (offices("US", true, 70), ""),
        (offices("US", true, 70).replace("'true'", "'false'"), "refused EPH006"),
        (offices("US", true, 40), "refused EPH006"),
        (offices("US", false, 70), "refused EPH006"),
        (offices("SE", true, 70), "refused EPH006"),
        (String::new(), ""),
        ("fault Server Oops".into(), ""),
        ("500".into(), ""),
        ("503".into(), "retry NET002"),
        ("504".into(), "unknown NET005"),
        ("403".into(), "pause NET003"),
    ] {
        let route = certificates("");
        let checked = route.handler.precheck(&route.call(FRUIT), &mut Script::of(&[&reply])).unwrap();
        assert_eq!(gist(&checked.map(|()| Vec::new())), expected, "{reply}");
    }
}

#[test]
fn the_list_is_kept_longer_to_pass_than_to_refuse() {
    let directory = Directory::default();
    let precheck = |status: &str, minute, replies: &[&str]| {
        let header =
            Header { to: "US".into(), kind: "851".into(), status: status.into(), ..Header::default() };
        let mut client = Script::of(replies);
        let now = Timestamp::UNIX_EPOCH + SignedDuration::from_mins(minute);
        let passes = directory.precheck("US", &header, now, &mut Hub(&mut client)).is_ok();
        client.asked();
        passes
    };
    assert!(precheck("70", 0, &[&offices("US", true, 70)]));
    assert!(!precheck("40", 1, &[]));
    assert!(precheck("70", 15, &[]));
    assert!(precheck("40", 15, &[&offices("US", true, 40)]));
    assert!(!precheck("40", 31, &[&offices("US", false, 40)]));
}

#[test]
fn a_lost_reply_is_found_only_as_the_one_unknown_envelope_like_it() {
    let route = certificates("");
    for (reply, expected) in [
        (headers(&["OLD", "NEW"]), Some("NEW")),
        (headers(&["OLD"]), None),
        (headers(&["NEW", "OTHER"]), None),
        (headers(&["NEW"]).replace(">70<", ">40<"), None),
    ] {
        let mut store = FakeStore { known: vec!["OLD"], ..FakeStore::default() };
        let found = route
            .handler
            .reconcile(&route.call(FRUIT), &mut Script::of(&[&reply]), &mut store)
            .unwrap()
            .unwrap();
        assert_eq!(found.and_then(|verdict| verdict.reference).as_deref(), expected);
    }
}

fn track(tracker: &tracking::Tracker, numbers: &[&str], hours: i64, replies: &[&str]) -> (bool, Vec<String>) {
    let filing = |number: &&str| Submitted {
        key: "1/US".into(),
        reference: (*number).into(),
        since: Timestamp::UNIX_EPOCH,
    };
    let mut client = Script::of(replies);
    let mut store = FakeStore::default();
    let now = Timestamp::UNIX_EPOCH + SignedDuration::from_hours(hours);
    let went_well = tracker
        .round(&Vec::from_iter(numbers.iter().map(filing)), now, &mut Hub(&mut client), &mut store)
        .is_ok();
    client.asked();
    (went_well, store.settled)
}

#[test]
fn tracking_asks_once_about_each_that_has_left_and_goes_on_past_a_fault() {
    let tracker = tracking::Tracker::new(Duration::from_hours(24));
    let replies =
        [&headers(&["A"]), "fault Server Oops", &header("X", "Delivered", ""), &header("D", "Delivered", "")];
    assert_eq!(
        track(&tracker, &["A", "B", "C", "D", "D"], 0, &replies),
        (false, vec!["D accepted".to_owned()])
    );
}

#[test]
fn an_envelope_that_the_hub_does_not_know_is_asked_about_ever_less_and_at_last_held() {
    let tracker = tracking::Tracker::new(Duration::from_hours(24));
    let unknown = header("", "EnvelopeNotExists", "");
    for round in 1..192 {
        let asks = [1, 2, 4, 8, 16, 32, 64, 128].contains(&round);
        assert_eq!(track(&tracker, &["A"], 23, &["", &unknown][..=usize::from(asks)]), (true, vec![]));
    }
    assert_eq!(track(&tracker, &["A"], 24, &["", &unknown, &unknown]).1, ["A held EPH014"]);
    assert_eq!(track(&tracker, &["B"], 24, &["", &unknown, &header("B", "Delivered", "")]).1, ["B accepted"]);
}

fn pull(route: &Incoming, store: &mut FakeStore, replies: &[&str]) -> (bool, Vec<String>) {
    let mut client = Script::of(replies);
    (route.pull(&mut client, store).is_ok(), client.asked())
}

fn kept(store: &FakeStore) -> Vec<&str> {
    store.kept.iter().map(|arrival| arrival.key.as_str()).collect()
}

#[test]
fn a_pull_gets_past_bad_envelopes_and_ends_though_all_are_offered_again() {
    let offered = headers(&["", "A", "B", "C", "D", "E"]);
    let mut store = FakeStore::default();
    let gone = "fault Server Envelope not found";
    let replies = [
        &offered,
        gone,
        "silence",
        &offered,
        &single("X"),
        &single("D"),
        "500",
        &single("E"),
        gone,
        &offered,
    ];
    let (went_well, asked) = pull(&incoming(""), &mut store, &replies);
    assert_eq!((went_well, kept(&store)), (false, vec!["D", "E"]));
    assert_eq!(asked[8], "AcknowledgeEnvelopeReceipt E");
}

#[test]
fn a_batch_that_is_stuck_or_spoilt_gives_way_to_single_pulls() {
    let batch = list("Envelope", [envelope("A")]);
    for spoilt in [&batch, "silence"] {
        let offered = headers(&["A", "B"]);
        let mut store = FakeStore::default();
        let replies = [&batch, "", spoilt, &offered, &single("B"), "", &offered];
        assert!(pull(&incoming("pull = 'batch'"), &mut store, &replies).0);
        assert_eq!(kept(&store), ["A", "B"]);
    }
}

#[test]
fn what_cannot_be_stored_is_not_acknowledged() {
    let route = incoming("");
    let mut store = FakeStore { is_full: true, ..FakeStore::default() };
    assert!(!pull(&route, &mut store, &[&headers(&["A", "B"]), &single("A")]).0);
    let pushed =
        format!("<Envelope><Body><DeliverEnvelope>{}</DeliverEnvelope></Body></Envelope>", single("A"));
    let post = Post { body: pushed.as_bytes(), schemas: None };
    let served = route.serve(&post, &mut Script::of(&[]), &mut store);
    assert!(
        String::from_utf8(served.body).unwrap().contains(">FailedDelivery<") && served.complaint.is_some()
    );
    assert_eq!(pull(&route, &mut store, &[""]).1, ["GetImportEnvelopeHeaders"]);

    store.is_full = false;
    assert!(route.serve(&post, &mut Script::of(&[]), &mut store).complaint.is_none());
    assert!(!pull(&route, &mut store, &["503"]).0);
    assert_eq!(pull(&route, &mut store, &["", ""]).1[0], "AcknowledgeEnvelopeReceipt A");
    assert_eq!(pull(&route, &mut store, &[""]).1, ["GetImportEnvelopeHeaders"]);
}

#[test]
fn findings_go_to_the_sender_worst_first_and_their_lack_stops_nothing() {
    let finding =
        |level, text: &str| format!("<R><field>F</field><level>{level}</level><msg>{text}</msg></R>");
    let findings =
        [finding("INFO", "i"), finding("WARNING", &"é".repeat(300)), finding("SEVERE", "s")].concat();
    let replies =
        [&headers(&["A", "B"]), &single("A"), &findings, "", &single("B"), "fault Server Oops", "", ""];
    let mut store = FakeStore::default();
    let (went_well, asked) = pull(&incoming("validate = true"), &mut store, &replies);
    assert!(went_well);
    assert_eq!(
        asked[3],
        format!("AdvancedAcknowledgeEnvelopeReceipt A SEVERE F: s; WARNING F: {}", "é".repeat(176))
    );
    assert_eq!(asked[6], "AcknowledgeEnvelopeReceipt B");
    let codes = store.kept.iter().flat_map(|arrival| &arrival.problems).map(|problem| &*problem.code);
    assert_eq!(Vec::from_iter(codes), ["EPH008", "EPH008", "EPH017"]);
}
