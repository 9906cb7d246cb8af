//! The gateway as packaged: under a user of its own, who cannot inspect the ERP's processes. The test is the ERP.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use serde_json::json;

use super::succeed;
use crate::commands::tree;
use crate::rig::{Process, Rig, assert_has, each, errors, job};
use crate::samples::{DECLARATION_HEADER, declarations, item, piece};

const NOBODY: u32 = 65534;

/// No wait is long enough to hide a writer that is not seen.
fn rig() -> Rig {
    let mut rig = Rig::on_sqlite();
    rig.start_sandbox_without_verdicts();
    rig.keep_only("declarations");
    rig.set("routes.declarations", "ready = 'settled'\nsettle = '50ms'\nsettle-empty = '50ms'");
    // The build may be in a folder that only root can enter.
    fs::copy(env!("CARGO_BIN_EXE_borderdrop"), rig.path("borderdrop")).unwrap();
    succeed(Command::new("chown").args(["-R", &format!("{NOBODY}:{NOBODY}")]).arg(rig.path("")));
    rig
}

fn as_nobody(rig: &Rig, args: &[&str]) -> Command {
    let mut command = Command::new(rig.path("borderdrop"));
    command.args(args).current_dir(rig.path("")).uid(NOBODY).gid(NOBODY);
    command
}

/// Returns once it is listening to the inbox.
fn start(rig: &Rig) -> Process {
    let gateway = rig.spawn(&mut as_nobody(rig, &["run"]));
    rig.let_the_inbox_settle("start");
    gateway
}

fn reload(rig: &Rig) {
    rig.set("routes.declarations", "overdue-after = '5h'");
    rig.wait_until("the reload", || rig.read("gateway.log").contains("The edited config is in use"));
}

fn begin(rig: &Rig, name: &str, text: &str) -> File {
    let mut file = File::create(rig.path("inbox/declarations").join(name)).unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}

fn end(mut file: File, text: &str) {
    file.write_all(text.as_bytes()).unwrap();
}

#[test]
#[ignore = "needs root, to be another user"]
fn open_files_are_waited_for_through_a_reload_and_a_rename() {
    for events in [true, false] {
        let rig = rig();
        rig.set("routes.declarations", &format!("events = {events}\nscan-interval = '20ms'"));
        let _gateway = start(&rig);
        let empty = begin(&rig, "empty.csv", "");
        let half = begin(&rig, "half.csv", &declarations([2]));
        let renamed = begin(&rig, "renamed.tmp", &declarations([3]));
        let inbox = rig.path("inbox/declarations");
        fs::rename(inbox.join("renamed.tmp"), inbox.join("renamed.csv")).unwrap();
        // A virus scanner comes and goes.
        fs::read(inbox.join("half.csv")).unwrap();
        reload(&rig);
        rig.let_the_inbox_settle("meanwhile");
        assert_eq!(rig.list("inbox/declarations"), ["empty.csv", "half.csv", "renamed.csv"]);

        end(empty, &(declarations([1]) + &piece(1, "Plug")));
        end(half, &piece(2, "Plug"));
        end(renamed, &piece(3, "Plug"));
        for name in ["empty", "half", "renamed"] {
            assert_eq!(rig.await_result("declarations", name)["records"][0]["rows"], json!([2, 3]), "{name}");
        }
    }
}

#[test]
#[ignore = "needs root, to be another user"]
fn a_correction_that_is_being_copied_in_is_waited_for_however_the_erp_hands_over() {
    for ready in ["rename", "marker"] {
        let rig = rig();
        rig.set("routes.declarations", &format!("ready = '{ready}'"));
        let _gateway = rig.spawn(&mut as_nobody(&rig, &["run"]));
        rig.drop("declarations", "orders.csv", declarations([1]).replace("854442", "1"));
        if ready == "marker" {
            rig.drop("declarations", "orders.csv.done", "");
        }
        let job = job(&rig.await_result("declarations", "orders")).to_owned();

        let name = format!("orders.{job}.rejected");
        let correction = begin(&rig, &format!("{name}.csv"), &declarations([1]));
        rig.let_the_inbox_settle(&format!("meanwhile.{job}.rejected"));
        end(correction, &piece(1, "Plug"));
        assert_eq!(rig.await_result("declarations", &name)["records"][0]["rows"], json!([2, 3]), "{ready}");
    }
}

#[test]
#[ignore = "needs root, to be another user"]
fn a_header_file_waits_for_a_lines_file_that_is_open() {
    let rig = rig();
    rig.set(
        "routes.declarations",
        "pair = { header = 'H*.csv', lines = 'L*.csv', on = 'item_id', wait = '1s' }",
    );
    let (of_item, of_line) = DECLARATION_HEADER.split_once(",description").unwrap();
    for column in DECLARATION_HEADER.trim().split(',') {
        rig.set("routes.declarations.columns", &format!("{column} = '{column}'"));
    }
    let _gateway = rig.spawn(&mut as_nobody(&rig, &["run"]));
    // Each is answered once it has waited in vain for its lines.
    rig.let_the_inbox_settle("H0");
    let row = piece(1, "Cable");
    let (item_cells, line_cells) = row.split_once(",Cable").unwrap();
    let line = format!("{},Cable{line_cells}", item(1));
    let lines = begin(&rig, "L1.csv", &format!("item_id,description{of_line}{line}"));
    rig.drop("declarations", "H1.csv", format!("{of_item}\n{item_cells}\n"));
    reload(&rig);
    rig.let_the_inbox_settle("H2");
    assert_eq!(rig.list("inbox/declarations"), ["H1.csv", "L1.csv"]);
    end(lines, &line);
    let result = rig.await_result("declarations", "H1");
    assert_eq!(each(&result, "status"), ["accepted"], "{result:#}");
    assert_eq!(result["records"][0]["rows"], json!([2, 3]));
}

#[test]
#[ignore = "needs root, to be another user"]
fn half_a_look_up_table_is_never_used() {
    let rig = rig();
    fs::write(rig.path("articles.csv"), "name,code\nCable,854442\n").unwrap();
    rig.set("lookups.articles", "file = 'articles.csv'\nkey = 'name'");
    rig.set("routes.declarations.columns", "hs_code = { from = 'description', lookup = 'articles.code' }");
    rig.set("routes.declarations.columns", "description = 'description'");
    let _gateway = start(&rig);
    let mut table = File::create(rig.path("articles.csv")).unwrap();
    table.write_all(b"name,code\nPlug,853669\n").unwrap();
    reload(&rig);
    let orders = declarations([1]).replace("hs_code,", "").replace("854442,", "");
    rig.drop("declarations", "orders.csv", orders);
    rig.wait_until("the table to be missed", || {
        rig.read("gateway.log").contains("it is being written")
            || rig.has("declarations", "orders", "result.json")
    });
    end(table, "Cable,854442\n");
    let result = rig.await_result("declarations", "orders");
    assert_eq!(each(&result, "status"), ["accepted"], "{result:#}");
}

#[test]
#[ignore = "needs root, to be another user"]
fn what_a_writer_adds_after_the_answer_is_kept_and_reported() {
    let rig = rig();
    let error = rig.error_folder_elsewhere();
    std::os::unix::fs::chown(error.path(), Some(NOBODY), None).unwrap();
    // Opened while no gateway was listening, so nothing shows that it is.
    let unseen = begin(&rig, "orders.csv", "");
    let _gateway = start(&rig);
    rig.await_result("declarations", "orders");
    end(unseen, &declarations([1]));
    rig.wait_until("a second answer", || {
        rig.find_all("outbox/declarations", "orders", "result.json").len() == 2
    });
    assert_eq!(errors(&rig.result("declarations", "orders")), ["JOB022"]);
    assert!(tree(error.path()).iter().any(|file| fs::read(file).unwrap() == declarations([1]).as_bytes()));
}

#[test]
#[ignore = "needs root, to be another user"]
fn an_unreadable_file_is_answered_and_follows_to_another_file_system_once_it_can_be_read() {
    let rig = rig();
    let error = rig.error_folder_elsewhere();
    std::os::unix::fs::chown(error.path(), Some(NOBODY), None).unwrap();
    let run = |args: &[&str]| String::from_utf8(as_nobody(&rig, args).output().unwrap().stdout).unwrap();
    rig.drop("declarations", "secret.csv", declarations([1]));
    fs::set_permissions(rig.path("inbox/declarations/secret.csv"), Permissions::from_mode(0o600)).unwrap();
    run(&["run", "--once"]);
    let result = rig.result("declarations", "secret");
    assert_eq!(errors(&result), ["JOB009"]);
    run(&["run", "--once"]);
    assert_has(&run(&["status"]), &[".borderdrop/unreadable", "secret.csv"]);

    let [original] = &tree(&rig.path("inbox/declarations/.borderdrop/unreadable"))[..] else { panic!() };
    fs::set_permissions(original, Permissions::from_mode(0o644)).unwrap();
    run(&["run", "--once"]);
    let kept = error.path().join(format!("secret.{}.csv", job(&result)));
    assert_eq!(fs::read_to_string(kept).unwrap(), declarations([1]));
    assert!(!run(&["status"]).contains("unreadable"));
    assert!(rig.ledger("royal-mail").is_empty());
}
