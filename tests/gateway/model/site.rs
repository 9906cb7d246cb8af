//! The installation: its gateway, its folders and its config, and what an admin does to them.

use std::collections::BTreeMap;
use std::fs;

use rustix::process::Signal;

use crate::cases::{self, Case};
use crate::rig::{Process, Rig};

pub const ROLES: [&str; 4] = ["inbox", "outbox", "error", "archive"];

pub struct Site {
    pub rig: Rig,
    gateway: Option<Process>,
    /// By the name that the route began with, and the folder's role.
    folders: BTreeMap<(&'static str, &'static str), String>,
    /// Those that the config once named, and the ERP still looks into.
    former_outboxes: Vec<String>,
    /// Folders that the gateway cannot reach. The ERP still can, under another path.
    away: Vec<String>,
    moves: u32,
}

impl Site {
    pub fn new() -> Self {
        let mut rig = Rig::without_sandbox();
        rig.start_sandbox_without_verdicts();
        rig.edit(|config| {
            let routes = config["routes"].as_table_mut().unwrap();
            routes.retain(|name, _| cases::ALL.iter().any(|case| case.route == name));
        });
        let mut folders = BTreeMap::new();
        for case in cases::ALL {
            rig.pin_folders(case.route);
            rig.set(&format!("services.{}", case.service), "environment = 'live'");
            for role in ROLES {
                let path = format!("{role}/{}", case.route);
                fs::create_dir_all(rig.path(&path)).unwrap();
                folders.insert((case.route, role), path);
            }
        }
        rig.set("", "scan-interval = '200ms'");
        // With this, no filing at all may arrive twice.
        rig.set("routes.declarations", "on-unknown = 'hold'");
        // No step of the clock parts a manifest from its image.
        rig.set("routes.images", "pair-wait = '3650d'");
        fs::write(rig.path("gateway.log"), "").unwrap();
        Self { rig, gateway: None, folders, former_outboxes: Vec::new(), away: Vec::new(), moves: 0 }
    }

    fn logged(&self, text: &str) -> usize {
        self.rig.read("gateway.log").matches(text).count()
    }

    /// Returns once the gateway has read its config.
    pub fn start(&mut self) {
        if self.gateway.is_none() {
            let before = self.logged("Watching");
            self.gateway = Some(self.rig.start());
            self.rig.wait_until("the start", || self.logged("Watching") > before);
        }
    }

    pub fn stop(&mut self) {
        self.assert_is_alive();
        if let Some(gateway) = self.gateway.take() {
            gateway.stop();
        }
    }

    pub fn kill(&mut self) {
        self.assert_is_alive();
        if let Some(gateway) = self.gateway.take() {
            self.rig.kill(gateway);
        }
    }

    fn assert_is_alive(&mut self) {
        if let Some(Process(child)) = &mut self.gateway {
            assert!(
                child.try_wait().unwrap().is_none(),
                "the gateway has ended\n{}",
                self.rig.read("gateway.log")
            );
        }
    }

    /// Has the gateway look at its config: by a reload if it is running, and else by a start.
    pub fn reload(&mut self) {
        let Some(gateway) = &self.gateway else { return self.start() };
        let reloads = || self.logged("The edited config is in use") + self.logged("The config was edited");
        let before = reloads();
        gateway.signal(Signal::HUP);
        self.rig.wait_until("the reload", || reloads() > before);
    }

    /// `run --once` in place of the gateway. It dies at `crash_point`, if it gets there.
    pub fn run_once(&mut self, crash_point: &str) {
        self.stop();
        self.bring_folders_back();
        let mut command = self.rig.command(&["run", "--once"]);
        let ended = self.rig.spawn(command.env("BORDERDROP_CRASH_AT", crash_point)).0.wait().unwrap();
        assert!(matches!(ended.code(), Some(0 | 1 | 137)), "{ended}\n{}", self.rig.read("gateway.log"));
        self.rig.expire_leases();
    }

    /// Where the ERP finds the folder.
    pub fn folder(&self, case: Case, role: &'static str) -> String {
        let path = &self.folders[&(case.route, role)];
        if self.away.contains(path) { format!("{path}-away") } else { path.clone() }
    }

    pub fn outboxes(&self) -> Vec<String> {
        let current = cases::ALL.iter().map(|case| self.folder(*case, "outbox"));
        current.chain(self.former_outboxes.iter().cloned()).collect()
    }

    pub fn take_folder_away(&mut self, case: Case, role: &'static str) {
        let path = self.folders[&(case.route, role)].clone();
        if !self.away.contains(&path) {
            fs::rename(self.rig.path(&path), self.rig.path(&format!("{path}-away"))).unwrap();
            self.away.push(path);
        }
    }

    pub fn bring_folders_back(&mut self) {
        for path in self.away.drain(..) {
            fs::rename(self.rig.path(&format!("{path}-away")), self.rig.path(&path)).unwrap();
        }
    }

    /// Points the config at a new, empty folder. Returns the old path and the new.
    pub fn repoint(&mut self, case: Case, role: &'static str) -> (String, String) {
        self.bring_folders_back();
        self.moves += 1;
        let new = format!("{role}/{}-{}", case.route, self.moves);
        fs::create_dir(self.rig.path(&new)).unwrap();
        self.rig.set(&self.route_table(case), &format!("{role} = '{new}'"));
        let old = self.folders.insert((case.route, role), new.clone()).unwrap();
        if role == "outbox" {
            self.former_outboxes.push(old.clone());
        }
        (old, new)
    }

    /// Moves a folder with all that is in it, and then tells the config.
    pub fn move_folder(&mut self, case: Case, role: &'static str) {
        self.bring_folders_back();
        self.moves += 1;
        let new = format!("{role}/{}-{}", case.route, self.moves);
        let old = self.folders.insert((case.route, role), new.clone()).unwrap();
        fs::rename(self.rig.path(&old), self.rig.path(&new)).unwrap();
        self.rig.set(&self.route_table(case), &format!("{role} = '{new}'"));
    }

    /// A route or a service has one of two names.
    fn name(&self, table: &str, first: &str) -> String {
        let config: toml::Table = self.rig.read("config.toml").parse().unwrap();
        if config[table].get(first).is_some() { first.to_owned() } else { other_name(first) }
    }

    pub fn route_table(&self, case: Case) -> String {
        format!("routes.{}", self.name("routes", case.route))
    }

    pub fn service_table(&self, case: Case) -> String {
        format!("services.{}", self.name("services", case.service))
    }

    pub fn rename_route(&self, case: Case) {
        let old = self.name("routes", case.route);
        self.rig.edit(|config| {
            let routes = config["routes"].as_table_mut().unwrap();
            let mut route = routes.remove(&old).unwrap();
            route.as_table_mut().unwrap().insert("renamed-from".to_owned(), old.clone().into());
            routes.insert(other_name(&old), route);
        });
    }

    pub fn rename_service(&self, case: Case) {
        let old = self.name("services", case.service);
        let route = self.name("routes", case.route);
        self.rig.edit(|config| {
            let services = config["services"].as_table_mut().unwrap();
            let service = services.remove(&old).unwrap();
            services.insert(other_name(&old), service);
            config["routes"][&route]["service"] = other_name(&old).into();
        });
    }

    pub fn remove_route_and_service(&self, case: Case) {
        let route = self.name("routes", case.route);
        let service = self.name("services", case.service);
        self.rig.edit(|config| {
            config["routes"].as_table_mut().unwrap().remove(&route);
            config["services"].as_table_mut().unwrap().remove(&service);
        });
    }

    /// Both names reach the sandbox.
    pub fn change_host(&self, case: Case) {
        let service = self.name("services", case.service);
        self.rig.edit(|config| {
            let url = &mut config["services"][&service]["url"];
            let old = url.as_str().unwrap();
            let (from, to) = if old.contains("localhost") {
                ("localhost", "127.0.0.1")
            } else {
                ("127.0.0.1", "localhost")
            };
            *url = old.replace(from, to).into();
        });
    }

    pub fn write_config(&self, text: &str) {
        fs::write(self.rig.path(".config.tmp"), text).unwrap();
        fs::rename(self.rig.path(".config.tmp"), self.rig.path("config.toml")).unwrap();
    }
}

fn other_name(name: &str) -> String {
    name.strip_suffix("-2").map_or_else(|| format!("{name}-2"), str::to_owned)
}
