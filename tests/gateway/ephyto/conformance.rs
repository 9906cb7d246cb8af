//! What we and the sandbox say, judged by the Hub's own WSDL and the UN/CEFACT schemas.

use std::collections::BTreeSet;
use std::io::Write;
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::Command;
use std::sync::mpsc::{self, Receiver};
use std::{env, fs, thread};

use super::receiving::{QUEUE, certificate, queue, rig};
use super::wire::{self, Listening};
use crate::rig::{Rig, assert_has, each};

/// Every column that the template leaves empty, in its order.
const THE_REST: &str = "SE,C1,S1,1.5,2,40,stems,On pallets,Viken,Free of pests,P1,2026-12-10,Tested,Lot 1,\
    Free of soil,P2,2026-12-11,Sampled,Lot 2,Fumigated,CHT,FU,238,2.5,KX,-1,2026-12-01 10:00,2026-12-02,24,Aired,\
    NO-1,2026-12-01,New consignee,KE-1,KE,yes,no,no,yes,no,yes,yes,no,1 2,yes,original.pdf,original.pdf,xSB01";

const CODE_LISTS: &str = "additional-declarations conditions intended-uses means-of-transport package-types \
    pesticides product-descriptions statements treatment-types units";

fn shared(path: &str) -> PathBuf {
    PathBuf::from(env::var_os("BORDERDROP_CONFORMANCE_DIR").expect("BORDERDROP_CONFORMANCE_DIR")).join(path)
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR, and BORDERDROP_PYTHON with lxml"]
fn conformance_of_all_27_operations_and_every_document_that_we_build() {
    let rig = rig("validate = true");
    let heard = listen_in(&rig);
    for (round, (certificates, responses, pull)) in [
        ("ValidateAndDeliverEnvelope", "ValidateAndDeliverEnvelope", "single"),
        ("DeliverEnvelope", "DeliverEnvelope", "batch"),
        ("DeliverPhytoEnvelope", "DeliverCountryResponseEnvelope", "single"),
    ]
    .into_iter()
    .enumerate()
    {
        // Another year makes other numbers, so that nothing is a duplicate.
        let renumbered = |text: String| text.replace("-2026-", &format!("-202{round}-"));
        rig.set("routes.certificates", &format!("operation = '{certificates}'"));
        rig.set("routes.responses", &format!("operation = '{responses}'"));
        rig.set("routes.incoming", &format!("pull = '{pull}'"));
        for (route, name) in [
            ("certificates", "fruit.csv"),
            ("certificates", "seedlings.xml"),
            ("responses", "decisions.csv"),
            ("responses", "answer.to-NZ.xml"),
        ] {
            rig.drop(route, name, renumbered(rig.read(&format!("examples/{route}/{name}"))));
        }
        rig.drop("responses", "template.csv", renumbered(rig.read("inbox-layout/responses/template.csv")));
        for table in [rig.read("examples/certificates/re-export.csv"), full_table(&rig)] {
            rig.drop("certificates", "table.csv", renumbered(table));
            rig.drop_examples("certificates", &["original.pdf"]);
            queue(&rig, &format!("good{}", rig.ledger("ephyto").len()), certificate(&rig, "GOOD"));
            rig.once(0);
            assert_eq!(each(&rig.result("certificates", "table"), "status"), ["submitted"; 2]);
        }
    }
    queue(&rig, "doubtful", certificate(&rig, "DOUBT").replace("Betula pubescens", "Planta dubia"));
    queue(&rig, "unreadable", "<cut");
    rig.once(1);
    rig.expect(0, &["ephyto", "channels"]);
    rig.expect(0, &["ephyto", "profile"]);
    for list in CODE_LISTS.split(' ') {
        assert_has(&rig.expect(0, &["ephyto", "codes", list]).stdout, &["yes"]);
    }
    let mut messages = Vec::from_iter(heard.try_iter());

    let gateway = Listening::start(&rig);
    for request in [wire::envelope("P1", &certificate(&rig, "PUSHED")), wire::tracking_update("P2")] {
        messages.push(gateway.push(&rig, "hub-client.pem", &request).unwrap());
        messages.push(format!("\r\n\r\n{request}"));
    }

    let wsdl = fs::read_to_string(shared("data/ephyto/ephyto.wsdl")).unwrap();
    let wsdl = roxmltree::Document::parse(&wsdl).unwrap();
    let mut names = BTreeSet::new();
    let mut documents = BTreeSet::new();
    for message in &messages {
        let (head, body) = message.split_once("\r\n\r\n").unwrap();
        let tree = roxmltree::Document::parse(body).unwrap();
        let call = tree.root_element().last_element_child().unwrap().first_element_child().unwrap();
        let name = call.tag_name().name();
        if head.starts_with("POST") {
            let bindings = wsdl.descendants().filter(|node| node.attribute("name") == Some(name));
            let action =
                bindings.flat_map(|it| it.children()).find_map(|it| it.attribute("soapAction")).unwrap();
            assert_has(head, &[&format!("\"{action}\"")]);
            let contents = call
                .descendants()
                .filter(|it| it.has_tag_name(("http://ephyto.ippc.int/HUB.Entities", "Content")));
            documents.extend(contents.map(|content| content.text().unwrap().to_owned()));
        }
        names.insert(name.to_owned());
        documents.insert(body.to_owned());
    }
    assert_eq!(names.len(), 2 * 27, "{names:?}");
    judge(&rig, &documents);
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR"]
fn conformance_of_receiving_a_certificate_that_is_out_of_order() {
    let rig = rig("");
    let sample = fs::read(shared("data/ephyto/certificate-out-of-order.xml")).unwrap();
    queue(&rig, "sample", &sample);
    rig.once(0);
    assert_eq!(fs::read(rig.find("outbox/incoming", "123ABC", "certificate.xml")).unwrap(), sample);
    assert_eq!(rig.list(&format!("{QUEUE}/acknowledged")), ["sample.xml"]);

    let mut table = csv::Reader::from_path(rig.find("outbox/incoming", "123ABC", "lines.csv")).unwrap();
    let names = table.headers().unwrap().clone();
    let rows = Vec::from_iter(table.records().map(Result::unwrap));
    for (column, expected) in [
        ("import_country", ["EC", "EC"]),
        ("transit_countries", ["US", "US"]),
        ("transport_mode", ["3 | 1", "3 | 1"]),
        ("hs_code", ["06029048", ""]),
        ("package_type", ["BG | BX", ""]),
        ("treatment_hours", ["3.0000", ""]),
        ("quantity", ["", "33"]),
    ] {
        let place = names.iter().position(|name| name == column).unwrap();
        assert_eq!(Vec::from_iter(rows.iter().map(|row| &row[place])), expected, "{column}");
    }
    rig.drop("certificates", "sample.xml", &sample);
    rig.once(1);
    assert_eq!(each(&rig.result("certificates", "sample"), "key"), ["123ABC/EC", "123ABC/US"]);
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR, and BORDERDROP_PYTHON with zeep"]
fn conformance_of_the_sandbox_to_a_client_that_zeep_makes_from_the_wsdl() {
    let rig = rig("");
    for name in ["A", "B", "C"] {
        queue(&rig, name, certificate(&rig, name));
    }
    let output = Command::new(env::var_os("BORDERDROP_PYTHON").expect("BORDERDROP_PYTHON"))
        .args(["-c", include_str!("zeep_client.py")])
        .arg(shared("data/ephyto/ephyto.wsdl"))
        .arg(format!("https://localhost:{}/ephyto", rig.port))
        .current_dir(rig.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(super::done(&rig, super::DELIVER), ["ZEEP-1/US"]);
    for (folder, name) in [("acknowledged", "A.xml"), ("warned", "B.xml"), ("unreadable", "C.xml")] {
        assert!(rig.path(&format!("{QUEUE}/{folder}/{name}")).exists(), "{name}");
    }
}

/// A re-export certificate with a value in every column.
fn full_table(rig: &Rig) -> String {
    let template = rig.read("inbox-layout/certificates/template.csv").replace(",851,", ",657,");
    let row = csv::Reader::from_reader(template.as_bytes()).records().next().unwrap().unwrap();
    let mut rest = THE_REST.split(',');
    let cells =
        Vec::from_iter(row.iter().map(|cell| if cell.is_empty() { rest.next().unwrap() } else { cell }));
    assert_eq!(rest.next(), None);
    format!("{}\n\"{}\"\n", template.lines().next().unwrap(), cells.join("\",\""))
}

/// Puts a relay between the gateway and the sandbox, and gives each request and reply that passes.
fn listen_in(rig: &Rig) -> Receiver<String> {
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let (sender, heard) = mpsc::channel();
    rig.set("services.ephyto", &format!("url = 'http://{}/ephyto'", relay.local_addr().unwrap()));
    let sandbox = rig.path("sandbox");
    let port = rig.port;
    thread::spawn(move || {
        for mut stream in relay.incoming().flatten() {
            let Ok(request) = wire::read_message(&mut stream) else { continue };
            let Ok(reply) = wire::exchange(&sandbox, "client.pem", port, &request) else { continue };
            _ = (sender.send(request), sender.send(reply.clone()));
            _ = stream.write_all(reply.replacen("\r\n", "\r\nConnection: close\r\n", 1).as_bytes());
        }
    });
    heard
}

fn judge(rig: &Rig, documents: &BTreeSet<String>) {
    let mut judge = Command::new(env::var_os("BORDERDROP_PYTHON").expect("BORDERDROP_PYTHON"));
    judge.arg(shared("tools/validate_ephyto.py"));
    for (place, document) in documents.iter().enumerate() {
        let path = rig.path(&format!("judged-{place}.xml"));
        fs::write(&path, document).unwrap();
        judge.arg(path);
    }
    let output = judge.output().unwrap();
    let verdicts = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    let (valid, faulty): (Vec<_>, Vec<_>) = verdicts.lines().partition(|line| line.ends_with(".xml valid"));
    assert_eq!(faulty, Vec::<String>::new());
    assert_eq!(valid.len(), documents.len());
    println!("{} documents are valid", valid.len());
}
