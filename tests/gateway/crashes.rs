//! The promise under kills. Crashes at named points need a build with debug assertions.

use std::fs;
use std::time::Duration;

use crate::cases::{self, CBSA, Case, ROYAL_MAIL};
use crate::judge::{Erp, Tally};
use crate::rig::{Rig, errors};
use crate::samples;

/// Every boundary in a job's life, in order. A publication has up to six renames.
const POINTS: &[&str] = &[
    "claimed",
    "journalled",
    "reading",
    "enrolled",
    "taken",
    "connected",
    "intent",
    "replied",
    "concluded",
    "staged",
    "renaming:1",
    "renaming:2",
    "renaming:3",
    "renaming:4",
    "renaming:5",
    "published",
];

impl Rig {
    /// Runs the gateway until it dies at a failpoint. `NAME:3` is the third time that it gets there.
    #[track_caller]
    pub fn crash_at(&self, point: &str, route: &str) {
        let (name, visit) = point.split_once(':').unwrap_or((point, "1"));
        let mut command = self.command(&["run", "--once"]);
        let output = command.env("BORDERDROP_CRASH_AT", format!("{name}@{route}:{visit}")).output().unwrap();
        assert_eq!(output.status.code(), Some(137), "{point} was never reached on {route}");
        self.expire_leases();
    }

    /// Runs the gateway until it has nothing left to do.
    pub fn drain(&self) {
        self.wait_until("the work to end", || {
            self.run(&["run", "--once"]);
            let status = self.status();
            ["waiting", "unread", "unpublished"].iter().all(|list| status[list][0].is_null())
        });
    }
}

fn crash_at_every_point(case: Case) {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    rig.keep_only(case.route);
    let mut erp = Erp::default();
    let mut held = 0;
    for (serial, point) in (1..).zip(POINTS) {
        erp.drop(&rig, case, serial);
        rig.crash_at(point, case.route);
        erp.collect(&rig);
        rig.drain();
        if case.can_be_asked {
            // The Hub reports a delivery when asked for the second time. Left for the next run, that update
            // could meet the crash that is meant for the next file.
            rig.run(&["run", "--once"]);
            rig.run(&["run", "--once"]);
        }

        // Only between the intent and the reply's record can a filing be in doubt.
        let stays_in_doubt = match *point {
            "intent" => true,
            "replied" => !case.can_be_asked,
            _ => false,
        };
        if stays_in_doubt && !case.safe_to_repeat {
            held += 1;
        }
        assert_eq!(erp.judge(&rig, point).held, held, "{point}");
    }
}

macro_rules! crash_tests {
    ($($name:ident: $case:expr,)+) => {$(
        #[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
        #[test]
        fn $name() {
            crash_at_every_point($case);
        }
    )+};
}

crash_tests! {
    royal_mail_survives_a_crash_at_every_point: ROYAL_MAIL,
    cfia_survives_a_crash_at_every_point: cases::CFIA,
    cbsa_survives_a_crash_at_every_point: CBSA,
    ephyto_survives_a_crash_at_every_point: cases::EPHYTO,
    etir_survives_a_crash_at_every_point: cases::ETIR,
}

#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
#[test]
fn a_file_that_crashes_us_twice_is_set_aside() {
    let rig = Rig::new();
    (ROYAL_MAIL.drop)(&rig, "poison", 1);
    rig.crash_at("reading", "declarations");
    rig.crash_at("reading", "declarations");
    (ROYAL_MAIL.drop)(&rig, "next", 2);
    rig.once(1);
    assert_eq!(errors(&rig.result("declarations", "poison")), ["JOB023"]);
    assert_eq!(rig.error("declarations", "poison", "csv"), samples::declarations([1]));
    assert_eq!(rig.processed("royal-mail"), [samples::item(2)]);
}

#[test]
fn a_kill_during_a_call_is_repeated_only_where_that_is_safe() {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    let mut erp = Erp::default();
    for case in cases::ALL {
        rig.misbehave(case.service, &[&format!("{}hang", case.on_filing)]);
        erp.drop(&rig, *case, 1);
    }
    let gateway = rig.start();
    rig.wait_until("every call", || cases::ALL.iter().all(|case| !rig.filed(case.service).is_empty()));
    rig.kill(gateway);
    rig.drain();
    let tally = erp.judge(&rig, "after the kill");
    assert_eq!(
        tally.held,
        cases::ALL.iter().filter(|case| !case.safe_to_repeat && !case.can_be_asked).count()
    );
    assert_eq!(tally.repeated, cases::ALL.iter().filter(|case| case.safe_to_repeat).count());
}

/// Drops about `records` records over the services, some in files of ten, from `serial` on.
pub fn drop_some(rig: &Rig, erp: &mut Erp, random: &mut fastrand::Rng, serial: &mut u32, records: u32) {
    let end = *serial + records;
    while *serial < end {
        if end - *serial >= 10 && random.u8(..4) == 0 {
            let name = format!("batch{serial}");
            let serials = *serial..*serial + 10;
            rig.drop("declarations", &format!("{name}.csv"), samples::declarations(serials.clone()));
            erp.dropped(ROYAL_MAIL, &name, serials.map(samples::item).collect());
            *serial += 10;
        } else {
            erp.drop(rig, *random.choice(cases::ALL).unwrap(), *serial);
            *serial += 1;
        }
    }
}

/// Each kill comes once the gateway has logged a random number of lines, so it lands in the thick of the work.
fn soak(seed: u64, kills: u32, records_per_kill: u32) -> Tally {
    let mut rig = Rig::without_sandbox();
    rig.start_sandbox_without_verdicts();
    let mut erp = Erp::default();
    let mut random = fastrand::Rng::with_seed(seed);
    let mut serial = 1;
    let mut in_flight = InFlight::default();
    for _ in 0..kills {
        drop_some(&rig, &mut erp, &mut random, &mut serial, records_per_kill);
        fs::write(rig.path("gateway.log"), "").unwrap();
        let gateway = rig.start();
        let lines = random.usize(1..=(records_per_kill as usize / 2).max(2));
        let lines_about_jobs = || rig.read("gateway.log").matches(" job=1").count();
        rig.wait_until("some work", || lines_about_jobs() >= lines || erp.has_every_result(&rig));
        std::thread::sleep(Duration::from_micros(random.u64(..20_000)));
        rig.kill(gateway);
        in_flight.count(&rig);
        // If two kills set an image or its manifest aside as poison, the other would wait out `pair-wait`.
        _ = fs::remove_file(rig.path("state/reading-images"));
    }
    rig.drain();

    // A gateway that held or set aside everything would lose nothing either. So each must be a kill's doing.
    let tally = erp.judge(&rig, &format!("seed {seed}"));
    assert_eq!(tally.records + tally.set_aside, (kills * records_per_kill) as usize);
    assert!(tally.held <= in_flight.unsafe_to_repeat, "{tally:?}, {in_flight:?}");
    assert!(tally.repeated <= in_flight.safe_to_repeat, "{tally:?}, {in_flight:?}");
    assert!(tally.files_set_aside <= kills as usize / 2, "it takes two kills to set a file aside: {tally:?}");

    for case in cases::ALL {
        erp.drop(&rig, *case, serial);
    }
    rig.drain();
    let afterwards = erp.judge(&rig, &format!("seed {seed}, after the kills"));
    assert_eq!(afterwards.records, tally.records + cases::ALL.len());
    assert_eq!(afterwards.held, tally.held, "with no kill, nothing more is held");
    tally
}

/// How many records the kills have caught between the intent to send them and the reply.
#[derive(Debug, Default)]
struct InFlight {
    safe_to_repeat: usize,
    unsafe_to_repeat: usize,
}

impl InFlight {
    fn count(&mut self, rig: &Rig) {
        for row in rig.query_journal("SELECT route FROM records WHERE state = 'sending'") {
            let case = cases::ALL.iter().find(|case| case.route == row[0]).unwrap();
            if case.safe_to_repeat {
                self.safe_to_repeat += 1;
            } else {
                self.unsafe_to_repeat += 1;
            }
        }
    }
}

#[test]
fn random_kills_lose_nothing_and_file_nothing_twice() {
    soak(1, 12, 20);
}

#[test]
#[ignore = "it takes minutes; docs/guarantee.md says how to run it"]
fn long_soak() {
    println!("{:?}", soak(2, 200, 50));
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no crash points")]
fn a_document_that_cannot_be_opened_is_not_said_never_to_have_come() {
    let rig = Rig::new();
    rig.drop("images", "scan.pdf", samples::pdf("scan"));
    rig.drop("images", "list.csv", samples::manifest(&[("scan.pdf", 1)]));
    rig.crash_at("journalled", "images");
    let claims = rig.list("inbox/images/.borderdrop");
    let scan = claims.iter().find(|name| name.ends_with("scan.pdf")).unwrap();
    fs::remove_file(rig.path("inbox/images/.borderdrop").join(scan)).unwrap();
    rig.drain();
    assert_eq!(errors(&rig.result("images", "list")["records"][0]), ["JOB009"]);
    assert!(rig.error("images", "list", "error.txt").contains("\"scan.pdf\" did arrive."));
}
