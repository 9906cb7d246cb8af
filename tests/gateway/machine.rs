//! Tests that need root or a tool of the system's. `.ci/run` runs them.

#![cfg(target_os = "linux")]

mod own_user;

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::cases::{CBSA, CFIA, ROYAL_MAIL};
use crate::rig::{Process, Rig, each};
use crate::samples::{declarations, item};

#[track_caller]
fn succeed(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
}

#[test]
#[ignore = "needs strace"]
fn in_a_burst_each_output_is_synced_before_it_appears() {
    let mut rig = Rig::on_sqlite();
    rig.start_sandbox_without_verdicts();
    rig.keep_only("declarations");
    // Rejected at once, so that they are published together.
    for serial in 0..40 {
        rig.drop("declarations", &format!("{serial}.csv"), "no table");
    }
    let mut strace = Command::new("strace");
    strace.args(["-f", "-yy", "-s", "300", "-o", "trace", "-e", "trace=write,fsync,syncfs,rename,renameat2"]);
    strace.args([env!("CARGO_BIN_EXE_borderdrop"), "run", "--once"]).current_dir(rig.path(""));
    assert_eq!(strace.output().unwrap().status.code(), Some(1));

    let mut unsynced = std::collections::HashSet::new();
    let mut revealed = 0;
    let trace = rig.read("trace");
    for line in trace.lines() {
        let hidden = line
            .split_once(".tmp>")
            .or(line.split_once(".tmp\""))
            .and_then(|(before, _)| before.rsplit('/').next());
        match hidden {
            _ if line.contains(" syncfs(") => unsynced.clear(),
            Some(name) if line.contains(" write(") => _ = unsynced.insert(name),
            Some(name) if line.contains(" fsync(") => _ = unsynced.remove(name),
            Some(name) if line.contains(" rename") => {
                assert!(!unsynced.contains(name), "{line}");
                revealed += 1;
            }
            _ => {}
        }
    }
    assert_eq!(revealed, 40 * 4);
}

/// A kill loses nothing that the system has been given. A power cut loses whatever was not synced.
#[test]
#[ignore = "needs strace"]
fn each_step_is_on_disk_before_the_next_relies_on_it() {
    let mut rig = Rig::on_sqlite();
    rig.start_sandbox_without_verdicts();
    rig.keep_only("images");
    (CBSA.drop)(&rig, "list", 1);
    let calls = "trace=fsync,fdatasync,rename,renameat,renameat2,connect,write,writev,sendto";
    let mut strace = Command::new("strace");
    strace.args([
        "-f",
        "-yy",
        "-s",
        "300",
        "-o",
        "trace",
        "-e",
        calls,
        env!("CARGO_BIN_EXE_borderdrop"),
        "run",
        "--once",
    ]);
    succeed(strace.current_dir(rig.path("")));

    let trace = rig.read("trace");
    let lines: Vec<&str> =
        trace.lines().filter(|line| !line.contains("resumed>") && !line.contains("/logs/")).collect();
    let all = |parts: &[&str]| -> Vec<usize> {
        let found = (0..lines.len())
            .filter(|at| parts.iter().all(|part| lines[*at].contains(part)))
            .collect::<Vec<_>>();
        assert!(!found.is_empty(), "no call with {parts:?}");
        found
    };
    let first = |parts: &[&str]| all(parts)[0];
    let last = |parts: &[&str]| *all(parts).last().unwrap();
    // Asserts that the syncs come in this order, all between two other calls.
    let between = |from: usize, syncs: &[&str], until: usize| {
        let end = syncs.iter().fold(from, |after, path| {
            let next = all(&["sync(", path]).into_iter().find(|at| *at > after);
            next.unwrap_or_else(|| panic!("no sync of {path} after {}", lines[after]))
        });
        assert!(end < until, "{syncs:?} do not all come before {}", lines[until]);
    };
    let journal = "journal.sqlite-wal>";
    let outbox = "/outbox/images>";

    let claimed = last(&["rename", "inbox/images/list", ".borderdrop/"]);
    between(claimed, &["/.borderdrop>", "/inbox/images>", journal], first(&["connect(", "htons"]));
    // After the handshake and the headers, the intent; then the body, which is the last that we write.
    let writes = all(&["write", "<TCP"]);
    let body = *writes
        .iter()
        .rev()
        .find(|at| lines[**at].rsplit("= ").next().unwrap().parse().unwrap_or(0) > 500)
        .unwrap();
    between(*writes.iter().rev().find(|at| **at < body).unwrap(), &[journal], body);

    let staged = all(&["write(", "/outbox/images/.", ".tmp>"]);
    between(body, &[journal], staged[0]);
    assert_eq!(all(&["sync(", "/outbox/images/.", ".tmp>"]).len(), 4, "every output is synced");
    between(last(&["sync(", ".tmp>"]), &[outbox, journal], first(&["rename", "/archive/images/"]));
    let marker = first(&["rename", ".result.json"]);
    between(first(&["rename", ".result.csv"]), &["/archive/images>", "/.borderdrop>", outbox], marker);
    between(marker, &[outbox, journal], lines.len());
}

/// With the clock set forward, and the files' times left as they are.
fn run_once_ahead(rig: &Rig, days: u32) {
    let mut later = Command::new("faketime");
    later.args(["-f", &format!("+{days}d"), env!("CARGO_BIN_EXE_borderdrop"), "run", "--once"]);
    later.envs([("FAKETIME_DONT_FAKE_MONOTONIC", "1"), ("NO_FAKE_STAT", "1")]);
    succeed(later.current_dir(rig.path("")));
}

#[test]
#[ignore = "needs faketime"]
fn a_file_that_was_copied_out_goes_after_a_day_that_has_really_passed() {
    for (days_passed, left) in [(0, 1), (2, 0)] {
        let rig = Rig::on_sqlite();
        let _error = rig.error_folder_elsewhere();
        rig.set("routes.declarations", "ready = 'settled'\nsettle = '0s'");
        rig.drop("declarations", "orders.csv", "no table");
        rig.once(1);
        let journal = rusqlite::Connection::open(rig.path("state/journal.sqlite")).unwrap();
        journal.execute("UPDATE stopwatches SET zero = zero + ?1 * 86400000", [days_passed]).unwrap();
        run_once_ahead(&rig, 2);
        assert_eq!(rig.list("inbox/declarations/.borderdrop/copied").len(), left);
    }
}

#[test]
#[ignore = "needs faketime"]
fn a_clock_that_is_set_forward_lets_retention_delete_nothing() {
    let mut rig = Rig::on_sqlite();
    rig.start_sandbox_without_verdicts();
    rig.set("retention", "archive = '90d'\njournal = '90d'\nlogs = '30d'");
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    rig.once(0);
    let logs = rig.list("logs");
    run_once_ahead(&rig, 400);
    run_once_ahead(&rig, 400);
    let logs_now = rig.list("logs");
    assert!(logs_now.len() > logs.len(), "the clock was set");
    assert!(logs.iter().all(|log| logs_now.contains(log)));
    assert_eq!(rig.list("archive/declarations").len(), 1);
    (ROYAL_MAIL.drop)(&rig, "again", 1);
    rig.once(0);
    assert_eq!(each(&rig.result("declarations", "again"), "status"), ["duplicate"]);
}

struct Mount(PathBuf);

impl Drop for Mount {
    fn drop(&mut self) {
        _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

#[test]
#[ignore = "needs root, to mount a small file system"]
fn a_full_or_read_only_outbox_loses_nothing() {
    let rig = Rig::new();
    let outbox = Mount(rig.path("outbox/declarations"));
    succeed(Command::new("mount").args(["-t", "tmpfs", "-o", "size=128k,ro", "outbox"]).arg(&outbox.0));
    let _gateway = rig.start();
    let trouble =
        |text: &str| rig.status()["troubles"][0]["text"].as_str().is_some_and(|it| it.contains(text));
    (ROYAL_MAIL.drop)(&rig, "first", 1);
    rig.wait_until("the complaint", || trouble("Read-only"));
    succeed(Command::new("mount").args(["-o", "remount,rw"]).arg(&outbox.0));
    rig.await_result("declarations", "first");

    assert!(fs::write(outbox.0.join(".ballast"), vec![1; 1 << 20]).is_err());
    (ROYAL_MAIL.drop)(&rig, "second", 2);
    rig.wait_until("the complaint", || trouble("No space"));
    assert!(rig.list("outbox/declarations").iter().all(|name| name.starts_with("first.")));
    fs::remove_file(outbox.0.join(".ballast")).unwrap();
    ROYAL_MAIL.assert_good(&rig.await_result("declarations", "second"));
    assert_eq!(rig.processed("royal-mail"), [item(1), item(2)]);
}

/// A file that is a mount point can be neither renamed nor removed, even by root.
#[test]
#[ignore = "needs root, to pin a file in place"]
fn a_file_that_cannot_be_taken_is_reported_and_never_sent_from_where_it_lies() {
    let rig = Rig::new();
    (CFIA.drop)(&rig, "pinned", 1);
    let pinned = Mount(rig.path("inbox/commodities/pinned.csv"));
    succeed(Command::new("mount").arg("--bind").args([&pinned.0, &pinned.0]));
    let free = (CFIA.drop)(&rig, "free", 2);
    rig.once(1);
    rig.once(1);
    assert_eq!(rig.processed("cfia"), [free]);
    assert!(rig.status()["troubles"][0]["text"].as_str().unwrap().contains("pinned.csv"));
    drop(pinned);
    rig.once(0);
}

#[test]
#[ignore = "needs root, smbd and smbclient"]
fn a_slow_upload_to_a_samba_share_is_taken_whole() {
    use std::io::Write;
    let rig = Rig::new();
    rig.set("routes.declarations", "ready = 'settled'\nsettle = '50ms'");
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
    let root = rig.path("");
    let own = rig.path("samba");
    fs::create_dir(&own).unwrap();
    let folders = [
        "private dir",
        "lock directory",
        "state directory",
        "cache directory",
        "pid directory",
        "ncalrpc dir",
    ];
    let folders = folders.map(|key| format!("{key} = {}\n", own.display())).concat();
    let settings = format!(
        "[global]\nsmb ports = {port}\ninterfaces = 127.0.0.1\nbind interfaces only = yes\ndisable netbios = yes\n\
         map to guest = Bad User\nguest account = root\nload printers = no\n{folders}\
         [erp]\npath = {}\nguest ok = yes\nread only = no\n",
        root.display()
    );
    fs::write(own.join("smb.conf"), settings).unwrap();
    let mut smbd = Command::new("smbd");
    // In a group of its own, since it signals its whole group when it ends.
    std::os::unix::process::CommandExt::process_group(&mut smbd, 0);
    smbd.args(["--foreground", "--no-process-group", "--debug-stdout", "--configfile"])
        .arg(own.join("smb.conf"));
    let smbd = Process(smbd.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap());
    rig.wait_until("Samba", || TcpStream::connect(format!("127.0.0.1:{port}")).is_ok());
    let client = |script: &str| {
        let mut command = Command::new("smbclient");
        command
            .args(["//127.0.0.1/erp", "-N", "-p", &port, "-c", script])
            .current_dir(&own)
            .stdout(Stdio::null());
        command
    };

    let _gateway = rig.start();
    let file = declarations(1..=200);
    let mut upload =
        Process(client("put - inbox/declarations/orders.csv").stdin(Stdio::piped()).spawn().unwrap());
    let mut input = upload.0.stdin.take().unwrap();
    input.write_all(&file.as_bytes()[..file.len() / 2]).unwrap();
    rig.wait_until("the upload to begin", || rig.path("inbox/declarations/orders.csv").exists());
    rig.drop("declarations", "meanwhile.csv", "no table");
    rig.await_result("declarations", "meanwhile");
    assert_eq!(rig.list("inbox/declarations"), ["orders.csv"]);
    input.write_all(&file.as_bytes()[file.len() / 2..]).unwrap();
    drop(input);
    assert!(upload.0.wait().unwrap().success());

    assert_eq!(each(&rig.await_result("declarations", "orders"), "status"), ["accepted"; 200]);
    let name = format!("orders.{}.result.csv", crate::rig::job(&rig.result("declarations", "orders")));
    succeed(&mut client(&format!("get outbox/declarations/{name} result.csv")));
    assert_eq!(rig.read("samba/result.csv").lines().count(), 201);
    smbd.signal(rustix::process::Signal::TERM);
}
