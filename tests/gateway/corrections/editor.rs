//! Correcting rows in the console, and the rest of a job's page.

use std::fs;

use regex_lite::Regex;

use super::{BAD, GOOD, faulty, orders};
use crate::console::client::{Client, Message, between};
use crate::console::start;
use crate::rig::{Rig, assert_has, each, job};
use crate::samples::{self, item, piece, urn};

/// The editor's form, as a browser would hold it.
#[derive(Clone)]
pub struct Form {
    pub page: String,
    action: String,
    /// Names and values.
    fields: Vec<(String, String)>,
    /// Field names and contents.
    files: Vec<(String, String)>,
}

impl Form {
    pub fn open(console: &Client, job: &str) -> Self {
        Self::of(console.page(&format!("/jobs/{job}/correct")))
    }

    pub fn of(page: String) -> Self {
        let input =
            Regex::new(r#"<input type="(?:text|hidden)"(?: id="[^"]*")? name="([^"]*)" value="([^"]*)""#)
                .unwrap();
        let unescape = |text: &str| {
            text.replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", "\"").replace("&amp;", "&")
        };
        let fields =
            input.captures_iter(&page).map(|found| (found[1].to_owned(), unescape(&found[2]))).collect();
        Self {
            action: between(&page, r#"method="post" action=""#, "\"").to_owned(),
            fields,
            files: Vec::new(),
            page,
        }
    }

    /// Types over the first field that holds `old`.
    #[track_caller]
    pub fn retype(mut self, old: &str, new: &str) -> Self {
        let field = self.fields.iter_mut().find(|(name, value)| value == old && !name.contains("name"));
        new.clone_into(&mut field.unwrap_or_else(|| panic!("no field holds {old:?}")).1);
        self
    }

    /// The name of the nth field whose name ends so.
    fn named(&self, ending: &str, nth: usize) -> String {
        let name = Regex::new(&format!(r#"name="([^"]*{ending})""#)).unwrap();
        name.captures_iter(&self.page).nth(nth).unwrap()[1].to_owned()
    }

    fn tick(mut self, ending: &str, nth: usize) -> Self {
        self.fields.push((self.named(ending, nth), "on".to_owned()));
        self
    }

    fn upload(mut self, contents: &str) -> Self {
        self.files.push((self.named("upload.0", 0), contents.to_owned()));
        self
    }

    pub fn press(&self, console: &Client, button: &str, headers: &[&str]) -> Message {
        let part = |name: &str, more: &str, value: &str| {
            format!("--cut\r\nContent-Disposition: form-data; name=\"{name}\"{more}\r\n\r\n{value}\r\n")
        };
        let mut body = part("do", "", button);
        body.extend(self.fields.iter().map(|(name, value)| part(name, "", value)));
        body.extend(self.files.iter().map(|(name, value)| part(name, "; filename=\"../new.pdf\"", value)));
        let headers = [headers, &["Content-Type: multipart/form-data; boundary=cut"]].concat();
        console.send("POST", &self.action, &headers, &(body + "--cut--\r\n"))
    }

    /// Presses a button that leaves the browser in the editor.
    #[track_caller]
    fn stay(&self, console: &Client, button: &str) -> Self {
        let answer = self.press(console, button, &[]);
        assert_eq!(answer.status(), 200, "{}", answer.head);
        Self::of(answer.body)
    }

    /// Returns the word with which the job's page is opened.
    #[track_caller]
    pub fn send(&self, console: &Client) -> String {
        let answer = self.press(console, "send", &[]);
        let location =
            answer.header("location").unwrap_or_else(|| panic!("nothing was sent:\n{}", answer.body));
        location.split_once("done=").unwrap().1.to_owned()
    }
}

#[test]
fn only_what_is_changed_and_passes_our_checks_is_sent() {
    let rig = Rig::new();
    let first = orders(&rig, &[piece(9, "Cable"), faulty(1), faulty(2)]);
    let (_gateway, console) = start(&rig);
    assert_has(&console.page(&format!("/jobs/{first}")), &["Row 3 of rejected.csv", "inbox", "/correct\""]);
    let form = Form::open(&console, &first);
    assert_has(&form.page, &["Row 3", "Row 4", "has 5 digits"]);
    assert_has(&form.stay(&console, "send").page, &["nothing to send yet"]);

    let form = form.retype(BAD, "<b>1").stay(&console, "send");
    assert_has(&form.page, &["Nothing was sent", r#"value="&lt;b&gt;1""#]);
    assert!(!form.page.contains("<b>"));
    let form = form.retype("<b>1", GOOD).retype("Cable", "=1+1, \"thick\"").stay(&console, "check");
    assert_has(&form.page, &["Ready to send: 1 item."]);
    assert_eq!(rig.processed("royal-mail"), [item(9)]);

    assert_eq!(form.send(&console), "corrected");
    assert_eq!(
        each(&rig.await_update("declarations", "orders", 1), "status"),
        ["accepted", "accepted", "rejected"]
    );
    let stem = format!("orders.{first}.rejected");
    rig.await_result("declarations", &stem);
    let kept = fs::read_to_string(rig.find("archive/declarations", &stem, "csv")).unwrap();
    assert_has(&kept, &[r#","'=1+1, ""thick""","#]);
    assert_eq!(kept.lines().count(), 2);
    assert_has(
        &console.page(&format!("/jobs/{first}")),
        &[&format!("A person corrected {}.", item(1)), "Row 2 of rejected.csv"],
    );

    Form::open(&console, &first).retype(BAD, GOOD).send(&console);
    assert_eq!(rig.await_update("declarations", "orders", 2)["status"], "accepted");
    assert_has(&console.page("/jobs?list=rejected"), &["0 found"]);
}

#[test]
fn a_double_click_or_a_second_operator_files_once() {
    let rig = Rig::new();
    let first = orders(&rig, &[faulty(1), faulty(2)]);
    let (_gateway, console) = start(&rig);
    let opened = Form::open(&console, &first);
    // Under different keys, so that no duplicate check could hide a second filing.
    let clicks = [3, 4, 5, 6].map(|serial| opened.clone().retype(BAD, GOOD).retype(&item(1), &item(serial)));
    let mut words = std::thread::scope(|scope| {
        clicks.each_ref().map(|form| scope.spawn(|| form.send(&console))).map(|click| click.join().unwrap())
    });
    words.sort();
    assert_eq!(words, ["corrected", "corrected-before", "corrected-before", "corrected-before"]);
    rig.await_update("declarations", "orders", 1);

    // A page from before that keeps its work on the other record.
    let late = opened.retype(BAD, GOOD).retype(BAD, "090121").stay(&console, "send");
    assert_has(&late.page, &["have been corrected since", "090121"]);
    assert_eq!(late.send(&console), "corrected");
    assert_eq!(rig.await_update("declarations", "orders", 2)["status"], "accepted");
    assert_eq!(rig.processed("royal-mail").len(), 2);
}

#[test]
fn what_the_service_refuses_again_comes_back_as_it_was_last_sent() {
    let rig = Rig::new();
    rig.drop_examples("declarations", &["orders-with-mistakes.csv"]);
    rig.once(1);
    let first = job(&rig.result("declarations", "orders-with-mistakes")).to_owned();
    let (_gateway, console) = start(&rig);
    let form = Form::open(&console, &first);
    let stale = form.clone().tick("as-it-is", 1);
    assert_eq!(stale.clone().retype("90121", "090121").send(&console), "corrected");
    let update = rig.await_update("declarations", "orders-with-mistakes", 1);
    assert_eq!(each(&update, "status"), ["accepted", "accepted", "rejected", "accepted"]);
    assert_eq!(stale.send(&console), "corrected-before");

    let form = Form::open(&console, &first);
    assert_has(&form.page, &["Row 5", "Unknown postal organization"]);
    form.retype("AQ", "US").send(&console);
    assert_eq!(rig.await_update("declarations", "orders-with-mistakes", 2)["status"], "accepted");
    assert_has(&console.page("/jobs?list=rejected"), &["0 found"]);
}

#[test]
fn no_record_is_filed_short_of_a_stray_row() {
    let mistyped = item(1).replacen('0', "", 1);
    let rig = Rig::new();
    let first = orders(
        &rig,
        &[
            piece(9, "Cable").replace("Sample", "Other"),
            piece(1, "Cable"),
            piece(1, "Plug").replace(&item(1), &mistyped),
        ],
    );
    let (_gateway, console) = start(&rig);
    let form = Form::open(&console, &first);
    assert_has(
        &form.clone().tick("as-it-is", 0).stay(&console, "send").page,
        &["Nothing was sent", "Row 4 has"],
    );
    assert_has(
        &form.clone().tick("as-it-is", 0).tick("left-out", 1).stay(&console, "check").page,
        &["Ready to send: 1 item."],
    );

    // Only the stray row is touched, and its record goes with it.
    form.retype(&mistyped, &item(1)).send(&console);
    assert_eq!(rig.await_update("declarations", "orders", 1)["status"], "accepted");
    let correction = rig.await_result("declarations", &format!("orders.{first}.rejected"));
    assert_eq!(correction["records"][0]["rows"], serde_json::json!([2, 3]));
}

#[test]
fn the_editor_warns_of_a_newer_filing_and_refuses_half_a_change_of_key() {
    let rig = Rig::new();
    let first = orders(&rig, &[faulty(1), piece(1, "Plug")]);
    rig.drop("declarations", "again.csv", samples::declarations([1]));
    rig.once(0);
    let (_gateway, console) = start(&rig);
    let form = Form::open(&console, &first);
    assert_has(&form.page, &[job(&rig.result("declarations", "again")), "has sent this item since"]);
    let form = form.retype(BAD, GOOD).retype(&item(1), &item(555)).stay(&console, "send");
    assert_has(&form.page, &["Nothing was sent", "JOB072"]);
    form.retype(&item(1), &item(555)).send(&console);
    assert_eq!(rig.await_update("declarations", "orders", 1)["records"][0]["correction"]["key"], item(555));

    let page = console.page(&format!("/jobs/{first}"));
    let rows = between(&page, "<tbody>", "</tbody>");
    assert!(rows.contains(GOOD) && !rows.contains(BAD), "{rows}");
    assert_has(&rig.expect(0, &["show", &first]).stdout, &["rejected, corrected, and now accepted"]);
}

#[test]
fn a_certificates_attachment_goes_with_its_correction() {
    let rig = Rig::new();
    let template = rig.read("inbox-layout/certificates/template.csv");
    let mut table = csv::Reader::from_reader(template.as_bytes());
    let header = table.headers().unwrap().clone();
    let example = table.records().next().unwrap().unwrap();
    let cell = |(name, cell)| match (name, cell) {
        ("attachments", _) => "permit.pdf",
        (_, "US") => "QQQ",
        _ => cell,
    };
    let mut file = csv::Writer::from_writer(Vec::new());
    file.write_record(&header).unwrap();
    file.write_record(header.iter().zip(&example).map(cell)).unwrap();
    rig.drop("certificates", "permit.pdf", samples::pdf("permit"));
    rig.drop("certificates", "phyto.csv", file.into_inner().unwrap());
    rig.once(1);

    let (_gateway, console) = start(&rig);
    let mut form = Form::open(&console, job(&rig.result("certificates", "phyto")));
    for _ in 0..form.page.matches(r#"value="QQQ""#).count() {
        form = form.retype("QQQ", "US");
    }
    form.send(&console);
    crate::cases::EPHYTO.assert_good(&rig.await_update("certificates", "phyto", 1));
    rig.wait_until("the archive", || rig.find_all("archive/certificates", "permit", "pdf").len() == 1);
}

#[test]
fn a_route_that_sends_all_or_nothing_does_so_with_a_correction() {
    let rig = Rig::new();
    rig.set("routes.declarations", "all-or-nothing = true");
    let first = orders(&rig, &[piece(1, "Cable"), faulty(2), faulty(3)]);
    let (_gateway, console) = start(&rig);
    let form = Form::open(&console, &first).retype(BAD, GOOD).stay(&console, "send");
    assert_has(&form.page, &["Nothing was sent"]);
    form.retype(BAD, GOOD).send(&console);
    assert_eq!(each(&rig.await_update("declarations", "orders", 1), "status"), ["accepted"; 3]);
}

#[test]
fn a_document_is_replaced_by_an_upload_or_goes_as_it_was_dropped() {
    let rig = Rig::new();
    rig.drop("images", "bad.pdf", b"\0\0not a document");
    rig.drop("images", "good.pdf", samples::pdf("good"));
    let manifest = samples::manifest(&[("bad.pdf", 1)]) + &format!("good.pdf,{},orignal,4004\n", urn(2));
    rig.drop("images", "list.csv", manifest);
    rig.once(1);
    let first = job(&rig.result("images", "list")).to_owned();
    // It waits for a document of the same name, and must not be given the operator's.
    rig.drop("images", "other.csv", samples::manifest(&[("bad.pdf", 3)]));
    let (_gateway, console) = start(&rig);

    let form = Form::open(&console, &first);
    assert_has(
        &form.clone().upload("\0\0no better").stay(&console, "send").page,
        &["Nothing was sent", "CBSA0"],
    );
    assert_has(
        &form.clone().upload(&"x".repeat(17 << 20)).stay(&console, "send").page,
        &["larger than 16 MiB"],
    );
    let new = String::from_utf8(samples::pdf("new")).unwrap();
    let renamed = form.clone().upload(&new).retype("bad.pdf", "better.pdf").stay(&console, "check");
    assert_has(&renamed.page, &["Ready to send: 1 image.", "will be sent as better.pdf"]);
    let form = form.upload(&new).retype("orignal", "original").stay(&console, "check");
    assert_has(&form.page, &["Ready to send: 2 images.", "Your upload"]);
    form.send(&console);

    assert_eq!(each(&rig.await_update("images", "list", 1), "status"), ["submitted"; 2]);
    rig.await_result("images", &format!("list.{first}.rejected"));
    assert_eq!(fs::read_to_string(rig.find("archive/images", "bad", "pdf")).unwrap(), new);
    assert_eq!(fs::read(rig.find("archive/images", "good", "pdf")).unwrap(), samples::pdf("good"));
    rig.wait_until("the verdicts", || {
        console.page(&format!("/jobs/{first}")).contains("2 accepted (2 corrected)")
    });
    assert_eq!(rig.processed("cbsa"), [urn(1), urn(2)]);
}

#[test]
fn only_the_editors_own_form_may_be_large_and_it_needs_its_token() {
    let rig = Rig::new();
    let first = orders(&rig, &[faulty(1)]);
    let (_gateway, console) = start(&rig);
    let form = Form::open(&console, &first).retype(BAD, GOOD);
    let mut without_ticket = form.clone().retype("Cable", &"x".repeat(9000));
    without_ticket.action = format!("/jobs/{first}/correct?ticket=guess");
    assert_eq!(without_ticket.press(&console, "send", &[]).status(), 413);
    assert_eq!(form.press(&console, "send", &["Origin: http://other.test"]).status(), 403);
    let token = console.token(&first);
    assert_eq!(form.retype(&token, "guess").press(&console, "send", &[]).status(), 403);
    assert!(rig.ledger("royal-mail").is_empty());
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
fn a_correction_that_was_sent_is_filed_once_wherever_the_gateway_dies() {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    rig.set("console", "listen = '127.0.0.1:0'");
    let points = ["submission-numbered", "submission-written", "submission-claimed", "enrolled"];
    for (serial, point) in (1..).zip(points) {
        rig.drop("images", "scan.pdf", samples::pdf(point));
        rig.drop(
            "images",
            "list.csv",
            samples::manifest(&[("scan.pdf", serial)]).replace("original", "orignal"),
        );
        rig.once(1);
        let first = job(&rig.result("images", "list")).to_owned();
        // It stops there, and is killed once the operator has had the answer.
        fs::write(rig.path("hang"), "").unwrap();
        let gateway = rig.spawn(rig.command(&["run"]).env("BORDERDROP_HANG_AT", format!("{point}@images")));
        let console = Client::of(&rig, serial as usize);
        assert_eq!(Form::open(&console, &first).retype("orignal", "original").send(&console), "corrected");
        rig.wait_until(point, || rig.read("hang") == point);
        rig.kill(gateway);
        rig.drain();

        let update = rig.update("images", "list", 1);
        assert_eq!((job(&update), update["status"].as_str()), (first.as_str(), Some("submitted")), "{point}");
        assert_eq!(
            rig.find_all("outbox/images", &format!("list.{first}.rejected"), "result.json").len(),
            1,
            "{point}"
        );
    }
    assert_eq!(rig.processed("cbsa"), [1, 2, 3, 4].map(urn));
    assert_eq!(rig.list("inbox/images/.borderdrop"), ["journal-id"]);
}

#[test]
fn every_output_can_be_downloaded_even_after_the_erp_has_taken_it() {
    let rig = Rig::new();
    rig.set(
        "routes.declarations",
        "results = [{ name = 'ANSWER.TXT', delimiter = ';', fields = [{ from = 'key' }] }]",
    );
    let first = orders(&rig, &[piece(1, "Cable"), faulty(2)]);
    let (_gateway, console) = start(&rig);
    let page = console.page(&format!("/jobs/{first}"));
    let download = |name: &str| {
        let before = page.split_once(&format!("\">{name}</a>")).unwrap_or_else(|| panic!("no {name}")).0;
        console.page(before.rsplit_once('"').unwrap().1)
    };
    for ending in ["result.json", "result.csv", "aperak.edi"] {
        let published = rig.outbox("declarations", "orders", ending);
        assert_eq!(download(ending), published);
        fs::remove_file(rig.find("outbox/declarations", "orders", ending)).unwrap();
        if ending == "aperak.edi" {
            assert_has(&download(ending), &["ERC+HS001", &item(1)]);
        } else {
            assert_eq!(download(ending), published);
        }
    }
    assert_eq!(download("ANSWER.TXT"), rig.read("outbox/declarations/ANSWER.TXT"));
    assert_eq!(download("rejected.csv"), rig.error("declarations", "orders", "rejected.csv"));
    assert_has(&download("error.txt"), &["has 5 digits", "In rejected.csv, this is row 2."]);
    for rest in ["outputs/7/json", "outputs/0/..", "results/1"] {
        assert_eq!(console.get(&format!("/jobs/{first}/{rest}")).status(), 404, "{rest}");
    }
}

#[test]
fn a_split_batch_is_one_line_and_a_warning_among_many_is_seen_at_once() {
    let rig = Rig::new();
    rig.drop("declarations", "first.csv", samples::declarations([77]));
    rig.once(0);
    let rows = (1..=150).map(|serial| match serial {
        30 => piece(serial, "Cable").replace(",US,", ",AQ,"),
        77 => piece(serial, "Other cable"),
        _ => piece(serial, "Cable"),
    });
    let first = orders(&rig, &Vec::from_iter(rows));
    let (_gateway, console) = start(&rig);
    let page = console.page(&format!("/jobs/{first}"));
    assert_has(between(&page, "<h1>", "</h1>"), &["1 with a warning"]);
    let folded = between(&page, "<summary>", "</details>");
    assert_has(folded, &["calls, of which", "Unknown postal organization"]);
    assert_eq!(folded.matches("answered about").count(), page.matches("answered about").count());

    let warned = console.page(&format!("/jobs/{first}?show=warnings"));
    assert_eq!(warned.matches("<tbody>").count(), 1);
    assert_has(between(&warned, "<tbody>", "</tbody>"), &[&item(77), "Accepted", "Warning"]);
}
