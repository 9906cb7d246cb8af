//! Runs the steps of a scenario, and writes down all that each one does.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use serde_json::Value;

use super::mask::{Mask, escape};
use crate::commands::tree;
use crate::rig::{self, Rig};

const UPDATE: &str = "UPDATE_GOLDEN";

pub struct Scenario {
    pub rig: Rig,
    folder: PathBuf,
    mask: Mask,
    /// Each step's transcript, by the name of its golden file.
    transcripts: BTreeMap<String, String>,
    /// The transcript of the step that is under way.
    current: String,
    seen_files: BTreeSet<PathBuf>,
    seen_records: usize,
    seen_calls: usize,
}

impl Scenario {
    pub fn start(name: &str) -> Self {
        let mut scenario = Self::without_sandbox(name);
        let rig = &mut scenario.rig;
        if let Some(database) = &rig.database {
            rig.set("", &format!("journal = '{}'", database.url));
        }
        rig.start_sandbox();
        scenario
    }

    pub fn without_sandbox(name: &str) -> Self {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name);
        let rig = Rig::without_sandbox();
        fs::copy(folder.join("config.toml"), rig.path("config.toml")).unwrap();
        // These are the shipped routes' folders.
        for role in ["inbox", "outbox", "error", "archive"] {
            _ = fs::remove_dir_all(rig.path(role));
        }
        Self {
            mask: Mask::new(&rig.path("")),
            rig,
            folder,
            transcripts: BTreeMap::new(),
            current: String::new(),
            seen_files: BTreeSet::new(),
            seen_records: 0,
            seen_calls: 0,
        }
    }

    pub fn input(&self, name: &str) -> PathBuf {
        self.folder.join("input").join(name)
    }

    pub fn job(&self, route: &str, stem: &str) -> String {
        rig::job(&self.rig.result(route, stem)).to_owned()
    }

    /// Previews a file, then drops it and runs the gateway.
    pub fn send(&mut self, route: &str, file: &str) {
        self.send_with(route, file, &[]);
    }

    /// Likewise, with the documents that the file names.
    pub fn send_with(&mut self, route: &str, file: &str, documents: &[&str]) {
        let files = [documents, &[file]].concat();
        let previewed = self.rig.path("previewed");
        fs::create_dir(&previewed).unwrap();
        for name in &files {
            fs::copy(self.input(name), previewed.join(name)).unwrap();
        }
        self.run(&["preview", "--route", route, &format!("previewed/{file}"), "--out", "requests"]);
        self.note_new_files(&["requests"]);
        self.seen_files.retain(|path| !path.starts_with("requests"));
        _ = fs::remove_dir_all(self.rig.path("requests"));
        fs::remove_dir_all(previewed).unwrap();

        let inbox = self.rig.path("inbox").join(route);
        fs::create_dir_all(&inbox).unwrap();
        for name in &files {
            self.place(name, &inbox);
        }
        self.run(&["run", "--once"]);
        self.note_effects();
        self.end_step(&format!("{route}.{file}"));
    }

    /// Queues an envelope at the sandbox's Hub, and runs the gateway.
    pub fn pull_from_hub(&mut self, file: &str) {
        self.place(file, &self.rig.path("sandbox/ephyto-incoming"));
        self.run(&["run", "--once"]);
        self.note_effects();
        self.end_step(file);
    }

    /// Starts the gateway, and calls it as a service would.
    pub fn post_to_listener(&mut self, file: &str) {
        fs::write(self.rig.path("gateway.log"), "").unwrap();
        let mut command = self.rig.command(&["run"]);
        let gateway = self.rig.spawn(command.env("TZ", "UTC"));
        let address = || {
            let log = self.rig.read("gateway.log");
            let (_, rest) = log.split_once("Listening on http://")?;
            Some(rest.split_once(' ')?.0.to_owned())
        };
        self.rig.wait_until("the listener", || address().is_some());

        let body = rig::text(&self.input(file));
        let mut stream = TcpStream::connect(address().unwrap()).unwrap();
        let head = "POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close";
        write!(stream, "{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        // The answer may come just before the publication's witness is cleared away.
        gateway.stop();
        self.rig.expire_leases();

        self.note("the response's status", response.lines().next().unwrap().as_bytes());
        self.note_effects();
        self.end_step(file);
    }

    pub fn command(&mut self, step: &str, args: &[&str]) {
        self.run(args);
        self.end_step(step);
    }

    pub fn command_then_run(&mut self, step: &str, args: &[&str]) {
        self.run(args);
        self.run(&["run", "--once"]);
        self.note_effects();
        self.end_step(step);
    }

    /// Runs the gateway as often as it takes for a job's first update to appear.
    pub fn run_until_update(&mut self, route: &str, stem: &str) {
        for _ in 0..3 {
            if !self.rig.has(route, stem, "update-1.json") {
                self.rig.command(&["run", "--once"]).env("TZ", "UTC").output().unwrap();
            }
        }
        self.note_effects();
        self.end_step(&format!("{route}.{stem}.update"));
    }

    /// Copies an input with a fixed time, on which the order of arrival and the Hub's delivery number depend.
    fn place(&self, name: &str, folder: &Path) {
        let mut file = File::create(folder.join(name)).unwrap();
        file.write_all(&fs::read(self.input(name)).unwrap()).unwrap();
        file.set_modified(UNIX_EPOCH + Duration::from_secs(1_600_000_000)).unwrap();
    }

    fn run(&mut self, args: &[&str]) {
        let output = self.rig.command(args).env("TZ", "UTC").output().unwrap();
        let title = format!("borderdrop {}: exit {}", args.join(" "), output.status.code().unwrap());
        // The gateway's log is not pinned: its workers write to it in any order.
        if args[0] == "run" && output.status.code() != Some(2) {
            self.note(&title, b"");
        } else {
            self.note(&title, &[output.stdout, output.stderr].concat());
        }
    }

    fn note(&mut self, title: &str, body: &[u8]) {
        self.current += &format!("==> {title}\n{}", escape(body));
        if !body.is_empty() && !body.ends_with(b"\n") {
            self.current += "\n\\ no line end\n";
        }
        self.current += "\n";
    }

    fn note_effects(&mut self) {
        self.note_new_records();
        self.note_new_calls();
        self.note_new_files(&["outbox", "error", "archive"]);
    }

    fn note_new_records(&mut self) {
        for job in self.rig.query_journal("SELECT id FROM jobs ORDER BY id") {
            self.mask.add_job(&job[0]);
        }
        let records =
            self.rig.query_journal("SELECT key, scope, lane, digest, content FROM records ORDER BY id");
        for record in &records[self.seen_records..] {
            let mut text = String::new();
            for (column, value) in ["key", "scope", "lane", "digest", "content"].iter().zip(record) {
                text += &format!("{column}: {value}\n");
            }
            self.note("a record in the journal", text.as_bytes());
        }
        self.seen_records = records.len();
    }

    /// The requests that the sandbox processed. Their order depends on timing, as do the Hub's look-ups.
    fn note_new_calls(&mut self) {
        let ledger = fs::read_to_string(self.rig.path("sandbox/ledger.jsonl")).unwrap_or_default();
        let mut calls = Vec::new();
        for line in ledger.lines().skip(self.seen_calls) {
            self.seen_calls += 1;
            let call: Value = serde_json::from_str(line).unwrap();
            let operation = call["operation"].as_str().unwrap();
            let is_look_up = call["service"] == "ephyto" && operation.starts_with("Get");
            if !is_look_up && call["processed"] == true {
                calls.push(format!("{operation} {}\n", call["keys"]));
            }
        }
        calls.sort();
        self.note("processed by the service", calls.concat().as_bytes());
    }

    fn note_new_files(&mut self, folders: &[&str]) {
        let originals: Vec<Vec<u8>> =
            tree(&self.folder.join("input")).iter().map(|path| fs::read(path).unwrap()).collect();
        let root = self.rig.path("");
        for path in folders.iter().flat_map(|folder| tree(&root.join(folder))) {
            let relative = path.strip_prefix(&root).unwrap();
            if !self.seen_files.insert(relative.to_owned()) {
                continue;
            }
            let name = relative.to_string_lossy().replace('\\', "/");
            let bytes = fs::read(&path).unwrap();
            if originals.contains(&bytes) {
                self.note(&format!("{name}: the input, unchanged"), b"");
            } else if name.contains("response-") && name.to_lowercase().ends_with(".xml") {
                self.note(&format!("{name}: the sandbox's reply"), b"");
            } else {
                self.note(&name, &bytes);
            }
        }
    }

    fn end_step(&mut self, name: &str) {
        let transcript = self.mask.apply(&std::mem::take(&mut self.current));
        let earlier = self.transcripts.insert(format!("{name}.txt"), transcript);
        assert!(earlier.is_none(), "two steps are named {name}");
    }

    pub fn compare(self) {
        let expected = self.folder.join("expected");
        if std::env::var_os(UPDATE).is_some() {
            _ = fs::remove_dir_all(&expected);
            fs::create_dir(&expected).unwrap();
            for (name, transcript) in &self.transcripts {
                fs::write(expected.join(name), transcript).unwrap();
            }
        }

        let mut faults = Vec::new();
        for path in tree(&expected) {
            if !self.transcripts.contains_key(&*path.file_name().unwrap().to_string_lossy()) {
                faults.push(format!("{}: no step makes this file", path.display()));
            }
        }
        for (name, transcript) in &self.transcripts {
            let path = expected.join(name);
            match fs::read_to_string(&path) {
                Ok(golden) if golden == *transcript => {}
                Ok(golden) => faults.push(format!("{}:{}", path.display(), difference(&golden, transcript))),
                Err(error) => faults.push(format!("{}: {error}", path.display())),
            }
        }
        assert!(
            faults.is_empty(),
            "{}\n\nTo see every difference, run this test with {UPDATE}=1, and then `git diff tests/golden`.",
            faults.join("\n")
        );
    }
}

/// The line and column of the first difference, the section that it is in, and both versions of the text there.
fn difference(golden: &str, actual: &str) -> String {
    let golden: Vec<&str> = golden.split('\n').collect();
    let actual: Vec<&str> = actual.split('\n').collect();
    let same = golden.iter().zip(&actual).take_while(|(one, other)| one == other).count();
    let section = golden[..same].iter().rfind(|line| line.starts_with("==> ")).unwrap_or(&"");
    let expected = golden.get(same).unwrap_or(&"(the end)");
    let found = actual.get(same).unwrap_or(&"(the end)");

    // A request or an APERAK is one long line.
    let column = expected.chars().zip(found.chars()).take_while(|(one, other)| one == other).count();
    let excerpt = |line: &str| line.chars().skip(column.saturating_sub(60)).take(160).collect::<String>();
    format!(
        "{}:{} {section}\n  expected: {}\n     found: {}",
        same + 1,
        column + 1,
        excerpt(expected),
        excerpt(found)
    )
}
