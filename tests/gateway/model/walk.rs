//! The actions of the ERP, the admin, the services and the machine, in an order that the seed chooses.

use std::fs;
use std::time::Duration;

use serde_json::Value;

use super::filings::{self, Content};
use super::oracle::Oracle;
use super::site::{ROLES, Site};
use crate::cases::{self, CFIA, Case, ROYAL_MAIL};

#[derive(Debug, Clone, Copy)]
enum Action {
    Drop,
    Repeat,
    Correct,
    OddReplies,
    Kill,
    Crash,
    Reload,
    StepClock,
    TakeFolderAway,
    BringFoldersBack,
    Backup,
    Restore,
    ResolveAndRetry,
    Edit(Edit),
    /// An edit that the admin takes back, once the gateway has seen it.
    Mistake(Mistake),
}

#[derive(Debug, Clone, Copy)]
enum Edit {
    RenameRoute,
    RenameService,
    ChangeHost,
    MoveFolder,
    RepointInbox,
    RepointOutbox,
    Tune,
}

#[derive(Debug, Clone, Copy)]
enum Mistake {
    RemoveRoute,
    ChangeKind,
    ChangeEnvironment,
    WrongSecret,
    Typo,
}

/// Each round has every action this often, so that even a short walk has them all.
const ROUND: &[(Action, usize)] = &[
    (Action::Drop, 14),
    (Action::Repeat, 5),
    (Action::Correct, 4),
    (Action::OddReplies, 5),
    (Action::Kill, 2),
    (Action::Crash, 3),
    (Action::Reload, 1),
    (Action::StepClock, 2),
    (Action::TakeFolderAway, 2),
    (Action::BringFoldersBack, 1),
    (Action::Backup, 1),
    (Action::Restore, 1),
    (Action::ResolveAndRetry, 1),
    (Action::Edit(Edit::RenameRoute), 1),
    (Action::Edit(Edit::RenameService), 1),
    (Action::Edit(Edit::ChangeHost), 1),
    (Action::Edit(Edit::MoveFolder), 1),
    (Action::Edit(Edit::RepointInbox), 1),
    (Action::Edit(Edit::RepointOutbox), 1),
    (Action::Edit(Edit::Tune), 1),
    (Action::Mistake(Mistake::RemoveRoute), 1),
    (Action::Mistake(Mistake::ChangeKind), 1),
    (Action::Mistake(Mistake::ChangeEnvironment), 1),
    (Action::Mistake(Mistake::WrongSecret), 1),
    (Action::Mistake(Mistake::Typo), 1),
];

const ODD_REPLIES: [&str; 10] = [
    "unavailable",
    "always unavailable",
    "throttle 0",
    "unauthorized",
    "drop",
    "cut",
    "proxy-html 502",
    "proxy-html 504",
    "wrong-reply",
    "slow 300",
];

const CRASH_POINTS: [&str; 12] = [
    "claimed",
    "journalled",
    "enrolled",
    "connected",
    "intent",
    "replied",
    "concluded",
    "staged",
    "renaming:1",
    "renaming:2",
    "renaming:4",
    "published",
];

pub struct Walk {
    seed: u64,
    random: fastrand::Rng,
    site: Site,
    oracle: Oracle,
    /// The latest version of everything that the ERP has sent.
    contents: Vec<Content>,
    /// That of the latest drop. Half of the actions aim at it, because that is where work waits.
    busy: Case,
    drops: u32,
    clock: i64,
    holds: usize,
    /// Printed if the walk fails.
    steps: Vec<String>,
}

impl Walk {
    pub fn new(seed: u64) -> Self {
        Self {
            seed,
            random: fastrand::Rng::with_seed(seed),
            site: Site::new(),
            oracle: Oracle::default(),
            contents: Vec::new(),
            busy: ROYAL_MAIL,
            drops: 0,
            clock: 0,
            holds: 0,
            steps: Vec::new(),
        }
    }

    /// Returns its figures.
    pub fn run(mut self, rounds: usize) -> String {
        self.site.start();
        self.act(Action::Backup);
        let mut count = 0;
        for _ in 0..rounds {
            let mut actions: Vec<_> =
                ROUND.iter().flat_map(|(action, times)| vec![*action; *times]).collect();
            self.random.shuffle(&mut actions);
            for action in actions {
                self.act(action);
                self.oracle.observe(&self.site);
                count += 1;
            }
        }
        self.finish();
        let filed = filings::filed(&self.site.rig);
        let filings = filed.iter().filter(|filing| filing.service != CFIA.service).count();
        let files = self.oracle.files();
        format!("seed {}: {count} actions, {files} files, {filings} filings, {} holds", self.seed, self.holds)
    }

    fn act(&mut self, action: Action) {
        let any = *self.random.choice(cases::ALL).unwrap();
        let case = if self.random.bool() { self.busy } else { any };
        self.steps.push(format!("{} {action:?} {}", jiff::Timestamp::now(), case.route));
        match action {
            Action::Drop => {
                let content = Content::new(10 * (self.contents.len() as u32 + 1), &mut self.random);
                self.drop(&content);
                self.contents.push(content);
            }
            Action::Repeat => {
                if let Some(content) = self.random.choice(&self.contents).cloned() {
                    self.drop(&content);
                }
            }
            Action::Correct => {
                let corrections =
                    self.contents.iter().enumerate().filter_map(|(at, it)| Some((at, it.corrected()?)));
                if let Some((at, content)) = self.random.choice(corrections.collect::<Vec<_>>()) {
                    self.drop(&content);
                    self.contents[at] = content;
                }
            }
            Action::OddReplies => {
                let script = [(); 2].map(|()| match self.random.choice(ODD_REPLIES).unwrap() {
                    mode if mode.starts_with("always") => mode.to_owned(),
                    mode => format!("{}{mode}", case.on_filing),
                });
                self.site.rig.misbehave(case.service, &[&script[0], &script[1]]);
            }
            Action::Kill => {
                self.site.start();
                std::thread::sleep(Duration::from_millis(self.random.u64(..60)));
                self.site.kill();
            }
            Action::Crash => {
                self.site.stop();
                self.act(Action::Drop);
                self.site.run_once(self.random.choice(CRASH_POINTS).unwrap());
            }
            Action::Reload => self.site.reload(),
            Action::StepClock => {
                self.clock += self.random.choice([-48, -1, 1, 48]).unwrap() * 3600;
                self.site.rig.set_clock(self.clock);
            }
            Action::TakeFolderAway => {
                self.site.take_folder_away(case, self.random.choice(ROLES).unwrap());
                self.site.start();
            }
            Action::BringFoldersBack => self.site.bring_folders_back(),
            Action::Backup => _ = self.site.rig.expect(0, &["journal", "backup", "backup.sqlite"]),
            Action::Restore => {
                self.site.kill();
                self.site.bring_folders_back();
                let restored = self.site.rig.run(&["journal", "restore", "backup.sqlite"]);
                assert!(restored.code < 2, "{}", restored.stderr);
                self.steps.push(restored.stdout);
                self.site.run_once("");
            }
            Action::ResolveAndRetry => _ = self.resolve_and_retry(),
            Action::Edit(edit) => self.edit(edit, case),
            Action::Mistake(mistake) => self.make_mistake(mistake, case),
        }
    }

    fn drop(&mut self, content: &Content) {
        self.drops += 1;
        self.busy = content.case;
        let stem = format!("file{:05}", self.drops);
        let rig = &self.site.rig;
        let inbox = rig.path(&self.site.folder(content.case, "inbox"));
        let files = content.files(rig, &stem);
        for file in &files {
            fs::write(rig.path(".dropping"), &file.bytes).unwrap();
            fs::rename(rig.path(".dropping"), inbox.join(&file.name)).unwrap();
        }
        self.steps.push(format!("  {stem}: {:?}", content.records()));
        self.oracle.dropped(&stem, content.records(), files);
    }

    /// So that an edit is met by a reload or by a start.
    fn run_or_kill(&mut self) {
        if self.random.bool() { self.site.start() } else { self.site.kill() }
    }

    fn edit(&mut self, edit: Edit, case: Case) {
        self.run_or_kill();
        let site = &mut self.site;
        match edit {
            Edit::RenameRoute => site.rename_route(case),
            Edit::RenameService => site.rename_service(case),
            Edit::ChangeHost => site.change_host(case),
            Edit::MoveFolder => site.move_folder(case, self.random.choice(ROLES).unwrap()),
            Edit::RepointOutbox => {
                site.repoint(case, "outbox");
                site.reload();
                // A restore looks for unfinished results only in the outbox that the config names.
                site.run_once("");
            }
            Edit::RepointInbox => {
                let (old, new) = site.repoint(case, "inbox");
                site.reload();
                // Only now does the admin bring over what lay in the old one.
                site.stop();
                fs::remove_dir_all(site.rig.path(&new)).unwrap();
                fs::rename(site.rig.path(&old), site.rig.path(&new)).unwrap();
            }
            Edit::Tune => {
                let give_up_after = self.random.choice(["0s", "24h"]).unwrap();
                let rate = self.random.choice([20, 1000]).unwrap();
                let concurrency = self.random.u8(1..=8);
                let keys =
                    format!("give-up-after = '{give_up_after}'\nrate = {rate}\nconcurrency = {concurrency}");
                site.rig.set(&site.service_table(case), &keys);
            }
        }
        site.reload();
    }

    fn make_mistake(&mut self, mistake: Mistake, case: Case) {
        match mistake {
            // A file that is read under either of these is rightly taken for something else, so all are read first.
            Mistake::ChangeKind | Mistake::ChangeEnvironment => self.read_every_file(),
            _ => {}
        }
        self.run_or_kill();
        let site = &mut self.site;
        let good = site.rig.read("config.toml");
        match mistake {
            Mistake::RemoveRoute => site.remove_route_and_service(case),
            Mistake::ChangeKind => {
                let other_kind = good.replace("royal-mail-declarations", "royal-mail-hs-codes");
                site.write_config(&other_kind.replace("on-unknown", "# on-unknown"));
            }
            Mistake::ChangeEnvironment => site.rig.set(&site.service_table(case), "environment = 'test'"),
            Mistake::WrongSecret => {
                site.rig.set(&site.service_table(ROYAL_MAIL), "client-secret = 'mistyped'")
            }
            Mistake::Typo => {
                site.start();
                site.write_config(&format!("setle = '1s'\n{good}"));
            }
        }
        site.reload();
        site.write_config(&good);
        if self.random.bool() {
            site.kill();
        } else {
            // A reload that was already on its way could be taken for the one that we wait for.
            site.stop();
        }
        site.start();
    }

    fn read_every_file(&mut self) {
        self.site.run_once("");
        assert_eq!(self.site.rig.status()["unread"], Value::Array(Vec::new()));
    }

    /// Asks the service about each hold, as the report says to, and retries what has failed.
    /// Returns whether anything was held or has been queued.
    fn resolve_and_retry(&mut self) -> bool {
        let rig = &self.site.rig;
        let status = rig.status();
        let mut has_acted = false;
        for listed in status["held"].as_array().unwrap() {
            has_acted = true;
            let job = listed["job"].as_str().unwrap();
            let shown = rig.expect(0, &["show", job]).stdout;
            let filed = filings::filed(rig);
            for record in self.oracle.records_of(listed["file"].as_str().unwrap()) {
                if shown.lines().any(|line| line.split_whitespace().take(2).eq([record.key.as_str(), "held"]))
                {
                    let finding = if filed.contains(&record.filing) { "--filed" } else { "--not-filed" };
                    self.steps.push(format!("  resolve {job} {} {finding}", record.key));
                    rig.expect(0, &["resolve", job, "--key", &record.key, finding]);
                    self.holds += 1;
                }
            }
        }
        for listed in status["failed"].as_array().unwrap() {
            self.oracle.retried(listed["file"].as_str().unwrap());
            has_acted |= rig.run(&["retry", listed["job"].as_str().unwrap()]).stdout.contains("Queued");
        }
        has_acted
    }

    /// With everything back in order, each file must have its answer and each filing must get through.
    fn finish(&mut self) {
        self.site.stop();
        for case in cases::ALL {
            self.site.rig.misbehave(case.service, &[]);
            self.site.rig.set(&self.site.service_table(*case), "give-up-after = '3650d'\nrate = 1000");
        }
        self.drain();

        // What a restore has forgotten can be neither resolved nor retried, and is dropped again.
        for content in self.contents.clone() {
            self.drop(&content);
        }
        self.drain();
        for record in self.contents.iter().flat_map(Content::records) {
            assert!(
                record.is_faulty || self.oracle.is_confirmed(&record.filing),
                "never got through: {record:?}"
            );
        }
    }

    fn drain(&mut self) {
        for _ in 0..100 {
            self.site.run_once("");
            self.oracle.observe(&self.site);
            let status = self.site.rig.status();
            let is_idle = ["waiting", "unread", "unpublished"].iter().all(|list| status[list][0].is_null());
            if !self.resolve_and_retry() && is_idle {
                return self.oracle.judge_files(&self.site);
            }
        }
        panic!("the work does not end: {:#}", self.site.rig.status());
    }
}

impl Drop for Walk {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.site.rig.read("gateway.log");
            let lines: Vec<&str> = log.lines().filter(|line| !line.contains("Watching")).collect();
            println!("{}\n\nSeed {}:\n{}", lines.join("\n"), self.seed, self.steps.join("\n"));
        }
    }
}
