use std::fs;

use crate::rig::{Rig, assert_has, each, errors};
use crate::samples::{declarations, pdf, piece};

#[test]
fn whatever_is_dropped_gets_an_answer_and_is_kept_as_it_was() {
    let rig = Rig::new();
    let binary: Vec<u8> = (0..4096_u32).map(|n| (n * 31 % 251) as u8).collect();
    let files = [
        ("empty", vec![]),
        ("binary", binary),
        ("markup", b"<a><b/></a>".into()),
        ("columns", b"a,b\n1,2\n".into()),
    ];
    let routes = [
        "declarations",
        "hs-codes",
        "restrictions",
        "commodities",
        "images",
        "image-verdicts",
        "certificates",
        "responses",
        "tir",
    ];
    for route in routes {
        for (name, bytes) in &files {
            rig.drop(route, &format!("{name}.csv"), bytes);
        }
    }
    rig.drop("declarations", "picture.csv", pdf("picture"));
    rig.drop("declarations", "then-a-good-one.csv", declarations([1]));
    rig.once(1);

    for (route, (name, bytes)) in routes.iter().flat_map(|route| files.iter().map(move |file| (route, file)))
    {
        let result = rig.result(route, name);
        assert_eq!(result["status"], "rejected", "{route} {name}");
        assert_has(&rig.outbox(route, name, "aperak.edi"), &["BGM+313+", "+27'", "ERC+"]);
        assert_has(&rig.outbox(route, name, "result.csv"), &[",rejected,"]);
        assert_has(
            &rig.error(route, name, "error.txt"),
            &[&format!("{name}.csv"), &errors(&result)[0], "What to do"],
        );
        assert_eq!(&fs::read(rig.find(&format!("error/{route}"), name, "csv")).unwrap(), bytes);
    }
    assert_has(&rig.error("declarations", "picture", "error.txt"), &["PDF"]);
    assert_eq!(rig.result("declarations", "then-a-good-one")["status"], "accepted");
}

#[test]
fn a_report_lists_every_fault_at_once_under_the_senders_own_headers() {
    let rig = Rig::new();
    rig.set("routes.declarations", "columns = { hs_code = 'Warennummer' }");
    let file = declarations([1])
        + &piece(2, "Plug").replace("854442", "10129").replace("GBP", "XXY")
        + &piece(3, "Fuse").replace(",CN", ",Atlantis");
    rig.drop(
        "declarations",
        "orders.csv",
        file.replace("hs_code", "Warennummer").replace("recipient_name", "nothing"),
    );
    rig.once(1);

    assert_eq!(each(&rig.result("declarations", "orders"), "status"), ["rejected"; 3]);
    assert_has(
        &rig.error("declarations", "orders", "error.txt"),
        &[
            "recipient_name",
            r#"orders.csv, row 3, column "Warennummer": "10129" has 5 digits; an HS code has 4, 6, 8, 10 or 12.   [HS001]"#,
            "If you mean 010129",
            r#"row 3, column "currency": "XXY""#,
            r#"row 4, column "origin_country": "Atlantis""#,
            "Nothing in this file was sent.",
        ],
    );
    assert!(rig.ledger("royal-mail").is_empty());
}

#[test]
fn a_file_past_the_limit_is_refused_unread() {
    let rig = Rig::new();
    fs::File::create(rig.path("inbox/commodities/huge.csv")).unwrap().set_len(300 << 20).unwrap();
    rig.once(1);
    assert_eq!(errors(&rig.result("commodities", "huge")), ["JOB008"]);
    assert_eq!(fs::metadata(rig.find("error/commodities", "huge", "csv")).unwrap().len(), 300 << 20);
}

#[test]
fn a_senders_text_stays_text_in_every_output() {
    let rig = Rig::new();
    rig.drop(
        "commodities",
        "list.csv",
        "id,hs_code\n\"=HYPERLINK(\"\"x\"\")'UNZ+1\",\"@SUM(1)\u{1b}[2J\n2026 ERROR forged\"\n",
    );
    rig.once(1);
    for csv in
        [rig.outbox("commodities", "list", "result.csv"), rig.error("commodities", "list", "rejected.csv")]
    {
        let mut rows = csv::Reader::from_reader(csv.as_bytes());
        assert!(
            rows.records().flatten().all(|row| row.iter().all(|cell| !cell.starts_with(['=', '@']))),
            "{csv}"
        );
    }
    assert_eq!(rig.outbox("commodities", "list", "aperak.edi").replace("?'", "").matches("'UNZ+").count(), 1);
    for text in [rig.error("commodities", "list", "error.txt"), rig.logs("errors")] {
        assert!(!text.contains('\u{1b}') && !text.contains("\n2026 ERROR forged"), "{text}");
    }
}
