//! A real COBOL program writes the export, and another reads our result. It needs GnuCOBOL.

use std::process::Command;

use super::{rig_for, sample_path};
use crate::rig::{Rig, assert_has};

/// Compiles a program, runs it in the workspace, and returns what it displayed.
fn run_program(rig: &Rig, name: &str, sign: &str) -> String {
    let program = rig.path(name);
    let mut cobc = Command::new("cobc");
    cobc.args(["-x", "-free", sign, "-o"]).arg(&program).arg(sample_path(&format!("{name}.cob")));
    assert!(cobc.status().expect("GnuCOBOL's cobc").success());
    let output = Command::new(program).current_dir(rig.path(".")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs GnuCOBOL"]
fn a_cobol_program_writes_signed_fields_and_reads_the_result() {
    // The first keeps a sign as GnuCOBOL does, and the second as IBM does.
    for sign in ["-fsign=ASCII", "-fsign=EBCDIC"] {
        let rig = rig_for("cobol");
        rig.set(
            "routes.r",
            "encoding = 'iso-8859-1'
            [[results]]
            name = '{name}.RES'
            line-end = 'none'
            fields = [
              { from = 'input.ORDNO', width = 8 },
              { from = 'status', values = { accepted = 'OK', rejected = 'ER' }, width = 2 },
              { from = 'row', width = 4, align = 'right', pad = '0' },
              { from = 'message', width = 66 },
            ]",
        );
        run_program(&rig, "export", sign);
        let export = std::fs::read(rig.path("SHIPOUT.DAT")).unwrap();
        rig.drop("r", "SHIPOUT.DAT", &export);
        rig.once(1);
        let read_back = run_program(&rig, "import", sign);
        assert_has(
            &read_back,
            &["SO51002 FILED", "SO51004 REFUSED AT RECORD 4", "-12.34", "1 FILED, 1 REFUSED"],
        );

        // The filed parcel is the clean file's second.
        rig.drop("declarations", "clean.csv", super::sample("clean.csv"));
        rig.once(0);
        assert_eq!(rig.result("declarations", "clean")["records"][1]["status"], "duplicate", "{sign}");
    }
}
