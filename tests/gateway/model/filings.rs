//! The files that the ERP drops, made so that the sandbox's ledger tells each filing from every other.

use crate::cases::{self, CBSA, CFIA, Case, EPHYTO, ETIR, ROYAL_MAIL};
use crate::rig::Rig;
use crate::samples;

/// The ledger has no contents, so the versions of an image differ in size.
const PADDING: [usize; 3] = [0, 10_000, 100_000];

/// One thing that may be filed at most once.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Filing {
    pub service: &'static str,
    /// As the ledger has it.
    pub key: String,
    pub version: usize,
}

#[derive(Debug, Clone)]
pub struct Record {
    pub filing: Filing,
    /// As results have it.
    pub key: String,
    /// Whether it has a mistake that the gateway must find.
    pub is_faulty: bool,
}

/// What one file says, whatever name it is dropped under.
#[derive(Clone)]
pub struct Content {
    pub case: Case,
    serial: u32,
    version: usize,
    /// Only a file of declarations has more than one record.
    records: u32,
    has_mistake: bool,
}

pub struct File {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl Content {
    /// `serial` and the nine after it must be unused.
    pub fn new(serial: u32, random: &mut fastrand::Rng) -> Self {
        let case = random.choice([ROYAL_MAIL, ROYAL_MAIL, CBSA, CBSA, CFIA, EPHYTO, ETIR]).unwrap();
        let is_list = case.service == ROYAL_MAIL.service;
        let records = if is_list { random.u32(1..=4) } else { 1 };
        Self { case, serial, version: 0, records, has_mistake: is_list && random.bool() }
    }

    /// The whole file with its mistake put right, or a changed image under the same URN.
    pub fn corrected(&self) -> Option<Self> {
        if self.has_mistake {
            return Some(Self { has_mistake: false, ..self.clone() });
        }
        let version = self.version + 1;
        (self.case.service == CBSA.service && version < PADDING.len())
            .then(|| Self { version, ..self.clone() })
    }

    pub fn records(&self) -> Vec<Record> {
        let mut records = Vec::new();
        for serial in self.serial..self.serial + self.records {
            let key = match self.case.service {
                "royal-mail" => samples::item(serial),
                "cbsa" => samples::urn(serial),
                "cfia" => (800_000 + serial).to_string(),
                "ephyto" => format!("NO-2026-{serial:06}/US"),
                _ => format!("E1/XT{serial:08}"),
            };
            records.push(Record {
                key: key.trim_start_matches("E1/").to_owned(),
                filing: Filing { service: self.case.service, key, version: self.version },
                is_faulty: self.has_mistake && serial == self.serial,
            });
        }
        records
    }

    /// In the order in which they are dropped.
    pub fn files(&self, rig: &Rig, stem: &str) -> Vec<File> {
        let serial = self.serial;
        let mut files = Vec::new();
        let text = match self.case.service {
            "royal-mail" => {
                let text = samples::declarations(serial..serial + self.records);
                text.replacen("854442", "10129", self.has_mistake.into())
            }
            "cbsa" => {
                let name = format!("{stem}-scan.pdf");
                let manifest = samples::manifest(&[(&name, serial)]);
                let bytes = samples::pdf(&format!("{serial} {}", "x".repeat(PADDING[self.version])));
                files.push(File { name, bytes });
                if self.version == 0 { manifest } else { manifest.replace("original", "change") }
            }
            "cfia" => samples::commodities([(serial, 800_000 + serial)]),
            "ephyto" => {
                let template = rig.read("inbox-layout/certificates/template.csv");
                template.replace("NO-2026-000100", &format!("NO-2026-{serial:06}"))
            }
            _ => format!("type,function_code,guarantee\nE1,9,XT{serial:08}\n"),
        };
        files.push(File { name: format!("{stem}.csv"), bytes: text.into() });
        files
    }
}

/// What the services have taken, in order for each service.
pub fn filed(rig: &Rig) -> Vec<Filing> {
    let mut filings = Vec::new();
    for case in cases::ALL {
        for request in rig.ledger(case.service) {
            let operation = request["operation"].as_str().unwrap();
            let is_question = case.service != CFIA.service && operation.starts_with("Get");
            // eTIR refuses a second registration, but it has been sent twice all the same.
            let is_refused_repeat = case.service == ETIR.service && request["status"] == 200;
            if is_question || !(request["processed"] == true || is_refused_repeat) {
                continue;
            }
            let bytes = request["bytes"].as_u64().unwrap() as usize;
            let version =
                if case.service == CBSA.service { PADDING.partition_point(|it| *it < bytes) - 1 } else { 0 };
            for key in request["keys"].as_array().unwrap() {
                filings.push(Filing {
                    service: case.service,
                    key: key.as_str().unwrap().to_owned(),
                    version,
                });
            }
        }
    }
    filings
}
