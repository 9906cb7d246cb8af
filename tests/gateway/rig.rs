//! A workspace made by `init`, with the real binary as gateway and as sandbox.
//!
//! A test sets the config, drops files, runs the gateway, and then reads the outbox and the sandbox's ledger.
//! The methods of [`Rig`] come in that order.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use serde_json::Value;
use toml::Table;

use crate::database::Database;

/// Made once, since RSA keys are slow to make.
static CERTIFICATES: LazyLock<Vec<(OsString, Vec<u8>)>> = LazyLock::new(|| {
    let rig = Rig { dir: tempfile::tempdir().unwrap(), sandbox: None, port: 0, database: None };
    rig.expect(0, &["init", "."]);
    let mut files = Vec::new();
    for entry in fs::read_dir(rig.path("sandbox")).unwrap() {
        let entry = entry.unwrap();
        if entry.path().is_file() {
            files.push((entry.file_name(), fs::read(entry.path()).unwrap()));
        }
    }
    files
});

pub struct Rig {
    dir: tempfile::TempDir,
    sandbox: Option<Process>,
    pub port: u16,
    /// The journal's database, when `BORDERDROP_TEST_POSTGRES` names a server for the tests to run on.
    pub database: Option<Database>,
}

/// Killed when dropped.
pub struct Process(pub Child);

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Rig {
    /// The shipped config, but quick: files are taken as they are renamed in, and retries come at once.
    pub fn new() -> Self {
        let mut rig = Self::without_sandbox();
        rig.start_sandbox();
        rig
    }

    pub fn without_sandbox() -> Self {
        let mut rig = Self::on_sqlite();
        rig.database = Database::from_environment();
        if let Some(database) = &rig.database {
            rig.set("", &format!("journal = '{}'", database.url));
        }
        rig
    }

    /// Without a sandbox, and on SQLite even if the other tests run on PostgreSQL.
    pub fn on_sqlite() -> Self {
        let rig = Self { dir: tempfile::tempdir().unwrap(), sandbox: None, port: 0, database: None };
        fs::create_dir(rig.path("sandbox")).unwrap();
        for (name, bytes) in &*CERTIFICATES {
            fs::write(rig.path("sandbox").join(name), bytes).unwrap();
        }
        rig.expect(0, &["init", "."]);
        rig.set(
            "services.etir.messages.E1",
            "operation = 'register'\naction = 'urn:test/register'\nnamespace = 'urn:test:E1'",
        );
        rig.edit(|config| {
            // It would call the Hub in every test.
            config["routes"].as_table_mut().unwrap().remove("incoming");
            for (_, route) in config["routes"].as_table_mut().unwrap() {
                merge(route, "ready = 'rename'");
            }
            for (_, service) in config["services"].as_table_mut().unwrap() {
                merge(service, "retry = { first = '1ms', max = '50ms' }");
            }
        });
        rig
    }

    /// Starts the sandbox on a free port, and points every service at it.
    pub fn start_sandbox(&mut self) {
        let mut child =
            self.command(&["sandbox", "--listen", "127.0.0.1:0"]).stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        self.port = line.trim().rsplit(':').next().unwrap().parse().expect("the sandbox's port");
        self.sandbox = Some(Process(child));
        self.point_at_port();
    }

    fn point_at_port(&self) {
        self.edit(|config| {
            for (_, service) in config["services"].as_table_mut().unwrap() {
                let path = service["url"].as_str().unwrap().rsplit('/').next().unwrap().to_owned();
                service["url"] = format!("https://localhost:{}/{path}", self.port).into();
            }
        });
    }

    /// The sandbox then sends no verdicts on images, because it has no route to send them to.
    pub fn start_sandbox_without_verdicts(&mut self) {
        self.edit(|config| {
            config["routes"].as_table_mut().unwrap().remove("image-verdicts");
        });
        self.start_sandbox();
    }

    /// Returns a socket that refuses connections, and keeps the port from becoming another test's.
    pub fn stop_sandbox(&mut self) -> tokio::net::TcpSocket {
        self.sandbox = None;
        let socket = tokio::net::TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        self.port = socket.local_addr().unwrap().port();
        self.point_at_port();
        socket
    }

    /// Takes every other route out of the config.
    pub fn keep_only(&self, route: &str) {
        self.edit(|config| config["routes"].as_table_mut().unwrap().retain(|name, _| name == route));
    }

    /// Changes the config. It is replaced by a rename, so a running gateway never reads half of it.
    pub fn edit(&self, change: impl FnOnce(&mut Table)) {
        let mut config: Table = self.read("config.toml").parse().unwrap();
        change(&mut config);
        fs::write(self.path(".config.tmp"), config.to_string()).unwrap();
        fs::rename(self.path(".config.tmp"), self.path("config.toml")).unwrap();
    }

    /// Sets keys in a table such as `routes.images`, or `""` for the top level. The table is made if need be.
    pub fn set(&self, table: &str, keys: &str) {
        self.edit(|config| {
            let mut inner = config;
            for name in table.split('.').filter(|name| !name.is_empty()) {
                inner = inner.entry(name).or_insert_with(|| Table::new().into()).as_table_mut().unwrap();
            }
            inner.extend(keys.parse::<Table>().unwrap());
        });
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.dir.path().join(relative)
    }

    pub fn read(&self, relative: &str) -> String {
        text(&self.path(relative))
    }

    /// Writes elsewhere and renames, as a careful ERP does.
    pub fn drop(&self, route: &str, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(".dropping"), bytes).unwrap();
        fs::rename(self.path(".dropping"), self.path(&format!("inbox/{route}")).join(name)).unwrap();
    }

    pub fn example(&self, route: &str, name: &str) -> Vec<u8> {
        fs::read(self.path(&format!("examples/{route}/{name}"))).unwrap()
    }

    pub fn drop_examples(&self, route: &str, names: &[&str]) {
        for name in names {
            self.drop(route, name, self.example(route, name));
        }
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_borderdrop"));
        command.args(args).current_dir(self.dir.path()).stdin(Stdio::null());
        command.env("BORDERDROP_CLOCK_FILE", self.path(".clock"));
        command
    }

    pub fn run(&self, args: &[&str]) -> Output {
        let output = self.command(args).output().unwrap();
        Output {
            code: output.status.code().unwrap_or(-1),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Runs a command, which must exit with `code`.
    #[track_caller]
    pub fn expect(&self, code: i32, args: &[&str]) -> Output {
        let output = self.run(args);
        assert_eq!(output.code, code, "{args:?}\n{}\n{}", output.stdout, output.stderr);
        output
    }

    /// `run --once`, which must end with `code`.
    #[track_caller]
    pub fn once(&self, code: i32) -> Output {
        self.expect(code, &["run", "--once"])
    }

    /// The gateway, with its standard error in `gateway.log`.
    pub fn start(&self) -> Process {
        self.spawn(&mut self.command(&["run"]))
    }

    pub fn spawn(&self, command: &mut Command) -> Process {
        let log = File::options().create(true).append(true).open(self.path("gateway.log")).unwrap();
        Process(command.stderr(log).spawn().unwrap())
    }

    /// `kill -9`, with no wait for a lease to run out.
    pub fn kill(&self, gateway: Process) {
        drop(gateway);
        self.expire_leases();
    }

    /// Sets the journal's clock this many seconds from the real one. A release build takes no notice.
    pub fn set_clock(&self, seconds: i64) {
        fs::write(self.path(".clock.tmp"), seconds.to_string()).unwrap();
        fs::rename(self.path(".clock.tmp"), self.path(".clock")).unwrap();
    }

    /// Lets the next gateway take over at once from one that has died. Only PostgreSQL has leases.
    pub fn expire_leases(&self) {
        if let Some(database) = &self.database {
            database.expire_leases();
        }
    }

    pub fn status(&self) -> Value {
        serde_json::from_str(&self.expect(0, &["status", "--json"]).stdout).unwrap()
    }

    /// Tells the sandbox how to treat a service's next requests.
    pub fn misbehave(&self, service: &str, script: &[&str]) {
        fs::create_dir_all(self.path("sandbox/misbehave")).unwrap();
        let mut file = File::create(self.path(".script")).unwrap();
        for line in script {
            writeln!(file, "{line}").unwrap();
        }
        fs::rename(self.path(".script"), self.path(&format!("sandbox/misbehave/{service}.txt"))).unwrap();
    }

    /// The requests that reached one of the sandbox's services.
    pub fn ledger(&self, service: &str) -> Vec<Value> {
        let ledger = fs::read_to_string(self.path("sandbox/ledger.jsonl")).unwrap_or_default();
        let mut requests = Vec::new();
        // The sandbox may be in the middle of writing the last line.
        for line in ledger.split_inclusive('\n').filter(|line| line.ends_with('\n')) {
            let request: Value = serde_json::from_str(line).unwrap();
            if request["service"] == service {
                requests.push(request);
            }
        }
        requests
    }

    /// The keys that a service has processed, in order, each as often as it did.
    pub fn processed(&self, service: &str) -> Vec<String> {
        let mut keys = Vec::new();
        for request in self.ledger(service) {
            if request["processed"] == true {
                keys.extend(request["keys"].as_array().unwrap().iter().map(string));
            }
        }
        keys
    }

    /// The names in a folder that are not hidden, sorted. A folder that does not exist has none.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let Ok(entries) = fs::read_dir(self.path(folder)) else {
            return Vec::new();
        };
        let mut names = Vec::new();
        for entry in entries {
            let name = entry.unwrap().file_name().to_string_lossy().into_owned();
            if !name.starts_with('.') {
                names.push(name);
            }
        }
        names.sort();
        names
    }

    /// The files `STEM.JOB.ENDING` in a folder, oldest job first.
    pub fn find_all(&self, folder: &str, stem: &str, ending: &str) -> Vec<PathBuf> {
        let mut found = Vec::new();
        for name in self.list(folder) {
            if let Some(rest) = name.strip_prefix(&format!("{stem}."))
                && let Some(job) = rest.strip_suffix(&format!(".{ending}"))
                && !job.contains('.')
            {
                found.push(self.path(folder).join(&name));
            }
        }
        found
    }

    /// The newest of them.
    #[track_caller]
    pub fn find(&self, folder: &str, stem: &str, ending: &str) -> PathBuf {
        let found = self.find_all(folder, stem, ending).pop();
        found.unwrap_or_else(|| panic!("no {stem}.JOB.{ending} in {folder}: {:?}", self.list(folder)))
    }

    /// The text of the newest `STEM.JOB.ENDING` in a route's outbox.
    #[track_caller]
    pub fn outbox(&self, route: &str, stem: &str, ending: &str) -> String {
        text(&self.find(&format!("outbox/{route}"), stem, ending))
    }

    /// Likewise, in its error folder.
    #[track_caller]
    pub fn error(&self, route: &str, stem: &str, ending: &str) -> String {
        text(&self.find(&format!("error/{route}"), stem, ending))
    }

    #[track_caller]
    pub fn result(&self, route: &str, stem: &str) -> Value {
        serde_json::from_str(&self.outbox(route, stem, "result.json")).unwrap()
    }

    #[track_caller]
    pub fn update(&self, route: &str, stem: &str, number: u32) -> Value {
        serde_json::from_str(&self.outbox(route, stem, &format!("update-{number}.json"))).unwrap()
    }

    /// Whether a route's outbox has a `STEM.JOB.ENDING`.
    pub fn has(&self, route: &str, stem: &str, ending: &str) -> bool {
        !self.find_all(&format!("outbox/{route}"), stem, ending).is_empty()
    }

    #[track_caller]
    pub fn await_result(&self, route: &str, stem: &str) -> Value {
        self.wait_until(&format!("the result of {stem}"), || self.has(route, stem, "result.json"));
        self.result(route, stem)
    }

    #[track_caller]
    pub fn await_update(&self, route: &str, stem: &str, number: u32) -> Value {
        self.wait_until(&format!("update {number} of {stem}"), || {
            self.has(route, stem, &format!("update-{number}.json"))
        });
        self.update(route, stem, number)
    }

    /// Polls until `condition` holds. The timeout says nothing about speed: it only ends a test that has failed.
    #[track_caller]
    pub fn wait_until(&self, what: &str, mut condition: impl FnMut() -> bool) {
        let deadline = Instant::now() + Duration::from_secs(120);
        while !condition() {
            let log = || fs::read_to_string(self.path("gateway.log")).unwrap_or_default();
            assert!(Instant::now() < deadline, "gave up waiting for {what}\n{}", log());
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Process {
    /// Asks it to stop, where there are signals to ask with, and waits until it has.
    pub fn stop(mut self) {
        #[cfg(unix)]
        self.signal(rustix::process::Signal::TERM);
        #[cfg(not(unix))]
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }

    #[cfg(unix)]
    pub fn signal(&self, signal: rustix::process::Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.0), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn merge(table: &mut toml::Value, keys: &str) {
    table.as_table_mut().unwrap().extend(keys.parse::<Table>().unwrap());
}

/// Latin-1 and other bytes come out as replacement characters.
#[track_caller]
pub fn text(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned()
}

/// Anything but a string, such as a null, is empty.
fn string(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

/// One field of each record of a result.
pub fn each(result: &Value, field: &str) -> Vec<String> {
    let records = result["records"].as_array().unwrap();
    records.iter().map(|record| string(&record[field])).collect()
}

/// The codes of the errors of a result, or of one of its records.
pub fn errors(of: &Value) -> Vec<String> {
    let messages = of["messages"].as_array().unwrap();
    let errors = messages.iter().filter(|message| message["severity"] == "error");
    errors.map(|error| string(&error["code"])).collect()
}

/// Likewise, of its warnings.
pub fn warnings(of: &Value) -> Vec<String> {
    let messages = of["messages"].as_array().unwrap();
    let warnings = messages.iter().filter(|message| message["severity"] == "warning");
    warnings.map(|warning| string(&warning["code"])).collect()
}

pub fn job(result: &Value) -> &str {
    result["job"].as_str().unwrap()
}

/// Asserts that `text` has each of the parts.
#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}
