//! One good record for each service, so that a test of the promise can run against them all.

use crate::rig::Rig;
use crate::samples;

#[derive(Clone, Copy)]
pub struct Case {
    pub service: &'static str,
    pub route: &'static str,
    /// Drops `NAME.csv`, whose one record is told from others by its serial. Returns its key in the ledger.
    pub drop: fn(&Rig, &str, u32) -> String,
    /// The statuses of a record that has gone through.
    pub good: &'static [&'static str],
    /// Its calls are idempotent, so one whose reply was lost is sent again.
    pub safe_to_repeat: bool,
    /// It can say what became of a filing whose reply was lost.
    pub can_be_asked: bool,
    /// A prefix for a line of [`Rig::misbehave`], so that it applies to the filing and not to a look-up before it.
    pub on_filing: &'static str,
}

pub const ROYAL_MAIL: Case = Case {
    service: "royal-mail",
    route: "declarations",
    drop: |rig, name, serial| {
        rig.drop("declarations", &format!("{name}.csv"), samples::declarations([serial]));
        samples::item(serial)
    },
    good: &["accepted"],
    safe_to_repeat: true,
    can_be_asked: false,
    on_filing: "",
};

pub const CFIA: Case = Case {
    service: "cfia",
    route: "commodities",
    drop: |rig, name, serial| {
        rig.drop("commodities", &format!("{name}.csv"), samples::commodities([(serial, 800_000 + serial)]));
        (800_000 + serial).to_string()
    },
    good: &["accepted"],
    safe_to_repeat: true,
    can_be_asked: false,
    on_filing: "",
};

pub const CBSA: Case = Case {
    service: "cbsa",
    route: "images",
    drop: |rig, name, serial| {
        let image = format!("{name}-scan.pdf");
        rig.drop("images", &image, samples::pdf(name));
        rig.drop("images", &format!("{name}.csv"), samples::manifest(&[(&image, serial)]));
        samples::urn(serial)
    },
    good: &["submitted", "accepted"],
    safe_to_repeat: false,
    can_be_asked: false,
    on_filing: "",
};

pub const EPHYTO: Case = Case {
    service: "ephyto",
    route: "certificates",
    drop: |rig, name, serial| {
        let number = format!("NO-2026-{serial:06}");
        let template = rig.read("inbox-layout/certificates/template.csv");
        rig.drop("certificates", &format!("{name}.csv"), template.replace("NO-2026-000100", &number));
        format!("{number}/US")
    },
    good: &["submitted", "accepted"],
    safe_to_repeat: false,
    can_be_asked: true,
    on_filing: "on ValidateAndDeliverEnvelope ",
};

pub const ETIR: Case = Case {
    service: "etir",
    route: "tir",
    drop: |rig, name, serial| {
        rig.drop(
            "tir",
            &format!("{name}.csv"),
            format!("type,function_code,guarantee\nE1,9,XT{serial:08}\n"),
        );
        format!("E1/XT{serial:08}")
    },
    good: &["accepted"],
    safe_to_repeat: false,
    can_be_asked: false,
    on_filing: "on register ",
};

pub const ALL: &[Case] = &[ROYAL_MAIL, CFIA, CBSA, EPHYTO, ETIR];

impl Case {
    /// How often the service has processed `key`.
    pub fn filings(&self, rig: &Rig, key: &str) -> usize {
        rig.filed(self.service).iter().filter(|filed| *filed == key).count()
    }

    #[track_caller]
    pub fn assert_good(&self, result: &serde_json::Value) {
        let status = result["records"][0]["status"].as_str().unwrap_or_default();
        assert!(self.good.contains(&status), "{}: {result:#}", self.service);
    }
}

impl Rig {
    /// Like [`Rig::processed`], without the questions that a service is asked about its filings.
    pub fn filed(&self, service: &str) -> Vec<String> {
        let mut keys = Vec::new();
        for request in self.ledger(service) {
            let operation = request["operation"].as_str().unwrap_or_default();
            let is_delivery = operation.contains("Deliver") && !operation.starts_with("Get");
            let is_filing = service != "ephyto" || is_delivery;
            if is_filing && request["processed"] == true {
                for key in request["keys"].as_array().unwrap() {
                    keys.push(key.as_str().unwrap().to_owned());
                }
            }
        }
        keys
    }
}
