//! The service and the installer. A machine has one of each, so these run one at a time, on a disposable one.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use windows_service::service::{Service, ServiceAccess, ServiceExitCode, ServiceStartType, ServiceState};
use windows_service::service_manager::{ServiceManager, ServiceManagerAccess};

use crate::cases::{CBSA, ROYAL_MAIL};
use crate::rig::{Rig, assert_has, text};
use crate::samples::{declarations, item};

fn service() -> Option<Service> {
    let manager = ServiceManager::local_computer(None::<&str>, ServiceManagerAccess::CONNECT).unwrap();
    manager.open_service("borderdrop", ServiceAccess::QUERY_STATUS | ServiceAccess::QUERY_CONFIG).ok()
}

fn state() -> ServiceState {
    service().unwrap().query_status().unwrap().current_state
}

fn account() -> String {
    service().unwrap().query_config().unwrap().account_name.unwrap().into_string().unwrap()
}

/// Its output is not read: what it starts in the background would keep a pipe open for ever.
#[track_caller]
fn run(program: impl AsRef<Path>, args: &[&str]) {
    let status = Command::new(program.as_ref()).args(args).stdin(Stdio::null()).status().unwrap();
    assert!(status.success(), "{args:?}: {status}");
}

impl Rig {
    fn log(&self) -> String {
        let names = self.list("logs").into_iter().filter(|name| name.starts_with("borderdrop."));
        names.map(|name| self.read(&format!("logs/{name}"))).collect()
    }
}

#[test]
#[ignore = "it installs a service"]
fn the_service_works_reloads_and_finishes_its_open_call_when_stopped() {
    let rig = Rig::new();
    assert_has(&rig.expect(2, &["service", "start"]).stderr, &["not installed"]);
    fs::write(rig.path("secret.txt"), "mistyped").unwrap();
    rig.set("services.royal-mail", "client-secret = { file = 'secret.txt' }");
    fs::rename(rig.path("config.toml"), rig.path("our config.toml")).unwrap();
    rig.expect(0, &["service", "install", "--config", "our config.toml"]);
    assert_eq!(service().unwrap().query_config().unwrap().start_type, ServiceStartType::AutoStart);
    // It keeps its config file when none is given.
    assert_has(&rig.expect(0, &["service", "install"]).stdout, &["LocalSystem", r"\our config.toml."]);
    rig.expect(0, &["service", "start"]);
    assert_eq!(state(), ServiceState::Running);

    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    rig.wait_until("the refusal", || !rig.ledger("royal-mail").is_empty());
    assert!(rig.processed("royal-mail").is_empty());
    fs::write(rig.path("secret.txt"), "sandbox-secret").unwrap();
    rig.expect(0, &["service", "reload"]);
    ROYAL_MAIL.assert_good(&rig.await_result("declarations", "orders"));

    rig.misbehave("cbsa", &["slow 3000"]);
    (CBSA.drop)(&rig, "list", 1);
    rig.wait_until("the call", || !rig.ledger("cbsa").is_empty());
    rig.expect(0, &["service", "stop"]);
    assert_eq!(state(), ServiceState::Stopped);
    CBSA.assert_good(&rig.result("images", "list"));
    assert!(rig.log().trim_end().ends_with("Stopped."), "{}", rig.log());

    rig.expect(0, &["service", "start"]);
    rig.expect(0, &["service", "uninstall"]);
    rig.wait_until("the removal", || service().is_none());
    assert!(rig.path("state/journal.sqlite").exists());
}

/// `.ci/windows` then looks for the reason in the Event Log.
#[test]
#[ignore = "it installs a service"]
fn a_start_that_fails_says_so() {
    let rig = Rig::on_sqlite();
    rig.expect(0, &["service", "install"]);
    rig.set("", "mistyped-key = 1");
    assert_has(&rig.expect(2, &["service", "start"]).stderr, &["the service"]);
    rig.wait_until("the end", || state() == ServiceState::Stopped);
    assert_eq!(service().unwrap().query_status().unwrap().exit_code, ServiceExitCode::ServiceSpecific(2));
    rig.expect(0, &["service", "uninstall"]);
    rig.wait_until("the removal", || service().is_none());
}

/// Only Wine takes an account that does not exist.
#[test]
#[ignore = "it installs a service"]
fn an_accounts_password_comes_from_standard_input() {
    let rig = Rig::on_sqlite();
    let install = ["service", "install", "--account", "customs"];
    assert_has(&rig.expect(2, &install).stderr, &["needs its password"]);
    assert!(service().is_none());

    let mut child = rig.command(&install).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"Tr0ubadour\r\n").unwrap();
    let printed = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert_has(&printed, &[r"as .\customs", "Log on as a service"]);
    assert!(!printed.contains("Tr0ubadour"));
    rig.expect(0, &["service", "install", "--account", r"EXAMPLE\managed$"]);
    assert_eq!(account(), r"EXAMPLE\managed$");
    rig.expect(0, &["service", "uninstall"]);
    rig.wait_until("the removal", || service().is_none());
}

/// `BORDERDROP_TEST_MSI` and `BORDERDROP_TEST_NEWER_MSI` name two versions of the installer.
#[test]
#[ignore = "it installs the program"]
fn the_installer_installs_upgrades_and_removes_and_keeps_the_workspace() {
    let variable = |name: &str| std::env::var(name).unwrap();
    let program = PathBuf::from(variable("ProgramFiles")).join(r"borderdrop\borderdrop.exe");
    let workspace = PathBuf::from(variable("ProgramData")).join("borderdrop");
    let is_on_path = || {
        let key = r"SYSTEM\CurrentControlSet\Control\Session Manager\Environment";
        let path =
            winsafe::HKEY::LOCAL_MACHINE.RegOpenKeyEx(Some(key), Default::default(), winsafe::co::KEY::READ);
        path.unwrap().RegQueryValueEx(Some("Path")).unwrap().to_string().contains("borderdrop")
    };

    run("msiexec", &["/i", &variable("BORDERDROP_TEST_MSI"), "/qn"]);
    assert_eq!(state(), ServiceState::Stopped);
    assert!(is_on_path());

    let rig = Rig::new();
    let config = workspace.join("config.toml");
    let edited = text(&config).replace("localhost:8641", &format!("localhost:{}", rig.port));
    let edited = edited.replace("\"sandbox/ca.pem\"", &format!("'{}'", rig.path("sandbox/ca.pem").display()));
    fs::write(&config, &edited).unwrap();
    let answer = |stem: &str| {
        fs::write(workspace.join(format!(r"inbox\declarations\{stem}.csv")), declarations([1])).unwrap();
        let outbox = workspace.join(r"outbox\declarations").display().to_string();
        rig.wait_until("the result", || !rig.find_all(&outbox, stem, "result.json").is_empty());
        text(&rig.find(&outbox, stem, "result.json"))
    };
    run("net", &["start", "borderdrop"]);
    assert_has(&answer("first"), &["accepted"]);
    run("net", &["stop", "borderdrop"]);
    rig.wait_until("the stop", || state() == ServiceState::Stopped);

    run(&program, &["service", "install", "--account", r"NT AUTHORITY\NETWORK SERVICE"]);
    run(&program, &["service", "start"]);
    run("msiexec", &["/i", &variable("BORDERDROP_TEST_NEWER_MSI"), "/qn"]);
    assert_eq!(state(), ServiceState::Running);
    assert_eq!(account(), r"NT AUTHORITY\NETWORK SERVICE");
    assert!(program.exists() && program.with_file_name(r"docs\windows.md").exists() && is_on_path());
    assert_has(&answer("second"), &["duplicate"]);
    let logs = fs::read_dir(workspace.join("logs")).unwrap().map(|entry| text(&entry.unwrap().path()));
    assert_eq!(logs.collect::<String>().matches("Stopped.").count(), 2, "the upgrade stops it in good order");

    // If the older version were still installed, it would keep the program.
    run("msiexec", &["/x", &variable("BORDERDROP_TEST_NEWER_MSI"), "/qn"]);
    rig.wait_until("the removal", || service().is_none());
    assert!(!program.exists() && !is_on_path());
    assert_eq!(text(&config), edited);
    assert!(workspace.join(r"state\journal.sqlite").exists());
    assert_eq!(rig.processed("royal-mail"), [item(1)]);
}
