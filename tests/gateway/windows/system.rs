//! What the gateway takes from Windows itself. The tests that change the machine are ignored.

use std::process::Command;

use sha1::{Digest, Sha1};
use winsafe::{HKEY, RegistryValue};

use crate::cases::ROYAL_MAIL;
use crate::rig::{Rig, assert_has};

#[test]
fn init_says_what_to_type_on_windows() {
    let rig = Rig::on_sqlite();
    let printed = rig.expect(0, &["init", "second"]).stdout;
    assert_has(&printed, &["start borderdrop sandbox", r"copy examples\declarations\* inbox\declarations"]);
}

/// `BORDERDROP_TEST_MAPPED_DRIVE` is such as `N:`.
#[test]
#[ignore = "it needs a mapped drive"]
fn check_warns_of_a_mapped_drive() {
    let rig = Rig::on_sqlite();
    assert!(!rig.expect(0, &["check"]).stdout.contains("mapped drive"));
    let folder = tempfile::tempdir_in(std::env::var("BORDERDROP_TEST_MAPPED_DRIVE").unwrap() + r"\").unwrap();
    rig.set("routes.declarations", &format!("outbox = '{}'", folder.path().display()));
    let warning = format!("Warning: {} is on a mapped drive", folder.path().display());
    assert_has(&rig.expect(0, &["check"]).stdout, &[&warning]);
}

/// `BORDERDROP_TEST_UTC_OFFSET` is that of the machine's time zone, such as `+09:00`.
#[test]
#[ignore = "it needs to be told the machine's time zone"]
fn the_log_is_in_the_machines_time_zone() {
    let rig = Rig::new();
    let output = rig.command(&["run", "--once"]).env_remove("TZ").output().unwrap();
    let offset = std::env::var("BORDERDROP_TEST_UTC_OFFSET").unwrap();
    assert_has(&String::from_utf8_lossy(&output.stderr), &[&format!("{offset} INFO")]);
}

#[test]
#[ignore = "it adds a certificate authority to the machine"]
fn the_machines_certificate_authorities_are_trusted() {
    // With an authority of its own, so that no other test's is trusted.
    let mut rig = Rig::without_sandbox();
    std::fs::remove_dir_all(rig.path("sandbox")).unwrap();
    rig.expect(0, &["init", "."]);
    rig.start_sandbox();
    rig.edit(|config| _ = config["services"]["royal-mail"].as_table_mut().unwrap().remove("tls"));
    (ROYAL_MAIL.drop)(&rig, "orders", 1);
    rig.once(1);
    assert!(rig.ledger("royal-mail").is_empty());

    let (_, pem) = x509_parser::pem::parse_x509_pem(rig.read("sandbox/ca.pem").as_bytes()).unwrap();
    let digest = Sha1::digest(&pem.contents);
    let name: String = digest.iter().map(|byte| format!("{byte:02X}")).collect();
    let key = format!(r"SOFTWARE\Microsoft\SystemCertificates\Root\Certificates\{name}");
    // The store keeps a certificate as a list of properties: 3 is its digest, and 32 the certificate itself.
    let property = |id: u32, value: &[u8]| {
        [&id.to_le_bytes(), &1u32.to_le_bytes(), &(value.len() as u32).to_le_bytes(), value].concat()
    };
    let blob = [property(3, &digest), property(32, &pem.contents)].concat();
    HKEY::LOCAL_MACHINE.RegSetKeyValue(Some(&key), Some("Blob"), RegistryValue::Binary(blob)).unwrap();
    let ran = rig.run(&["run", "--once"]);
    Command::new("reg").args(["delete", &format!(r"HKLM\{key}"), "/f"]).output().unwrap();
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    ROYAL_MAIL.assert_good(&rig.result("declarations", "orders"));
}
