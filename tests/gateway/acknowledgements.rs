//! Our APERAKs and CONTRLs before an outside judge.

use std::path::Path;
use std::process::Command;

use crate::commands::tree;
use crate::rig::Rig;
use crate::samples::{declarations, piece};

fn judge(outbox: &Path, at_least: usize) {
    let tools = Path::new(&std::env::var("BORDERDROP_CONFORMANCE_DIR").unwrap()).join("tools");
    let files: Vec<_> =
        tree(outbox).into_iter().filter(|path| path.extension() == Some("edi".as_ref())).collect();
    assert!(files.len() >= at_least, "{files:?}");
    let mut python = Command::new(std::env::var("BORDERDROP_PYTHON").unwrap());
    let output = python.arg("-B").arg(tools.join("validate_edifact.py")).args(files).output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success(),
        "{:#?}",
        said.lines().filter(|line| !line.ends_with(" valid")).collect::<Vec<_>>()
    );
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR and BORDERDROP_PYTHON"]
fn conformance_of_the_demos_acknowledgements() {
    let rig = Rig::on_sqlite();
    rig.expect(0, &["demo"]);
    judge(&rig.path("demo/outbox"), 20);
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR and BORDERDROP_PYTHON"]
fn conformance_in_both_directories_for_awkward_text_and_the_whole_corpus() {
    let corpus = Path::new(&std::env::var("BORDERDROP_CONFORMANCE_DIR").unwrap()).join("data/edifact");
    for (directory, charset) in [("D.13A", "UNOC"), ("D.96A", "UNOA"), ("D.96A", "UNOW")] {
        let rig = Rig::new();
        for route in ["declarations", "commodities"] {
            rig.set(
                &format!("routes.{route}"),
                &format!("aperak = {{ directory = '{directory}', charset = '{charset}' }}"),
            );
        }
        rig.set("routes.declarations", "on-unknown = 'hold'");
        rig.misbehave("royal-mail", &["drop"]);
        let awkward = format!("?'+:*ß漢{}", "long ".repeat(600));
        let faults = piece(2, "Plug").replace(",CN", &format!(",{awkward}")).repeat(1100);
        rig.drop("declarations", &format!("Zoë's {}.csv", "x".repeat(99)), declarations([1]) + &faults);
        rig.drop("declarations", "empty.csv", "");
        for file in tree(&corpus).iter().filter(|path| path.extension() == Some("edi".as_ref())) {
            rig.drop(
                "commodities",
                file.file_name().unwrap().to_str().unwrap(),
                std::fs::read(file).unwrap(),
            );
        }
        rig.once(1);
        judge(&rig.path("outbox"), 100);
    }
}
