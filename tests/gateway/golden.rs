//! What is released, compared byte for byte with the files in `tests/golden/`. Its README says how to use them.
//!
//! Each test is one scenario. It drops one file at a time, so that counters and ids come in a fixed order.

mod mask;
mod scenario;

use scenario::Scenario;

#[test]
fn royal_mail() {
    let mut scenario = Scenario::start("royal-mail");
    for file in ["every-column.csv", "repeated.csv", "faulty.csv", "no-columns.csv", "empty.csv"] {
        scenario.send("declarations", file);
    }
    scenario.send("declarations", "not-a-table.pdf");
    scenario.send("hs-codes", "hs-codes.csv");
    scenario.send("restrictions", "restrictions.csv");
    scenario.compare();
}

#[test]
fn tables_and_their_settings() {
    let mut scenario = Scenario::start("tables");
    for file in ["spreadsheet.csv", "utf-16.txt", "windows-1252.csv", "ragged.csv"] {
        scenario.send("plain", file);
    }
    scenario.send("renamed", "renamed.txt");
    scenario.send("headerless", "headerless.csv");
    scenario.send("headerless", "headerless-faulty.csv");
    scenario.send("fixed-width", "fixed-width.dat");
    for file in ["typed.xlsx", "typed.xls", "typed.ods"] {
        scenario.send("workbooks", file);
    }
    scenario.compare();
}

#[test]
fn edifact() {
    let mut scenario = Scenario::start("edifact");
    scenario.send("declarations", "declarations.edi");
    scenario.send("declarations", "declarations-faulty.edi");
    scenario.send("commodities", "commodities.edi");
    scenario.send("commodities", "cut-short.edi");
    scenario.send("invoices", "invoices.edi");
    scenario.compare();
}

#[test]
fn cfia() {
    let mut scenario = Scenario::start("cfia");
    scenario.send("iid", "every-column.csv");
    scenario.send("pars", "every-column.csv");
    scenario.send("iid", "faulty.csv");
    scenario.send("iid", "typed.xlsx");
    scenario.compare();
}

#[test]
fn cbsa() {
    let mut scenario = Scenario::start("cbsa");
    // The sandbox's own verdicts have random references and names.
    scenario.rig.misbehave("cbsa", &["always no-verdict"]);
    scenario.send_with("images", "every-column.csv", &["permit.pdf", "label.png", "licence.pdf"]);
    scenario.send_with("images", "functions.csv", &["permit.pdf", "licence.pdf"]);
    scenario.send_with("images", "faulty.csv", &["permit.pdf", "notes.txt"]);
    scenario.send_with("images", "typed.xlsx", &["permit.pdf"]);
    scenario.send("named", "12345000000307_4004_PERMIT-30.pdf");
    scenario.send("named", "misnamed.pdf");

    // One route publishes at a time, or they would race for the next interchange reference.
    let config = scenario.rig.read("config.toml");
    scenario.rig.keep_only("verdicts");
    scenario.send("verdicts", "verdicts.edi");
    scenario.send("verdicts", "verdicts-faulty.edi");
    std::fs::write(scenario.rig.path("config.toml"), config).unwrap();
    scenario.run_until_update("images", "every-column");
    scenario.compare();
}

#[test]
fn ephyto() {
    let mut scenario = Scenario::start("ephyto");
    // Most numbers end in -SLOW, which the sandbox never delivers, so that no update falls into a later step.
    scenario.send_with("certificates", "every-column.csv", &["report.pdf", "original.pdf"]);
    for file in ["faulty.csv", "withdrawal.csv", "typed.xlsx"] {
        scenario.send("certificates", file);
    }
    for file in ["certificate.xml", "certificate-latin-1.xml", "certificate-faulty.xml"] {
        scenario.send("certificates", file);
    }
    scenario.send("typed", "typed.csv");
    for file in ["responses.csv", "answer.to-NZ.xml", "answer.xml"] {
        scenario.send("responses", file);
    }
    scenario.send("typed-responses", "answer.xml");
    for stem in ["warned", "lost"] {
        scenario.send("certificates", &format!("{stem}.csv"));
        scenario.run_until_update("certificates", stem);
    }
    scenario.compare();
}

#[test]
fn ephyto_incoming() {
    let mut scenario = Scenario::start("ephyto-incoming");
    for file in ["every-column.xml", "doubtful.xml", "acknowledgement.xml", "unreadable.xml"] {
        scenario.pull_from_hub(file);
    }
    scenario.compare();
}

#[test]
fn etir() {
    let mut scenario = Scenario::start("etir");
    for file in ["every-column.csv", "faulty.csv", "typed.xlsx", "query.xml", "filing.xml", "faulty.xml"] {
        scenario.send("tir", file);
    }
    scenario.send("renamed", "renamed.csv");
    // Its digests are those of the release that sent its midnight as a date.
    scenario.send("tir", "midnight.csv");
    scenario.compare();
}

#[test]
fn etir_incoming() {
    let mut scenario = Scenario::start("etir-incoming");
    std::fs::copy(scenario.input("peer.pem"), scenario.rig.path("peer.pem")).unwrap();
    scenario.post_to_listener("notice.xml");
    scenario.post_to_listener("misdirected.xml");
    scenario.compare();
}

#[test]
fn outages_and_the_operators_commands() {
    let mut scenario = Scenario::start("outages");
    scenario.send("declarations", "rejected.csv");
    scenario.rig.misbehave("royal-mail", &["unavailable"]);
    scenario.send("declarations", "failed.csv");
    scenario.send_with("images", "overdue.csv", &["permit.pdf"]);
    scenario.rig.misbehave("cbsa", &["proxy-html 502"]);
    scenario.send_with("images", "held.csv", &["permit.pdf"]);
    scenario.send_with("images", "blocked.csv", &["permit.pdf"]);
    scenario.send("images", "unpaired.csv");
    scenario.rig.misbehave("cfia", &["always unauthorized"]);
    scenario.send("commodities", "paused.csv");
    scenario.command("status", &["status", "--json"]);

    let failed = scenario.job("declarations", "failed");
    scenario.command_then_run("retry", &["retry", &failed]);
    let held = scenario.job("images", "held");
    scenario.command_then_run("resolve", &["resolve", &held, "--filed"]);
    scenario.compare();
}

#[test]
fn check() {
    let mut scenario = Scenario::without_sandbox("check");
    scenario.command("faults", &["check"]);
    scenario.compare();
}
