//! `check`, `map`, `preview` and `init --service`, as an admin who connects an ERP uses them.

use std::fs;

use serde_json::Value;

use super::{rig_for, sample, sample_path};
use crate::rig::{Rig, assert_has};

const SERVICE: &str = "[services.royal-mail]\nkind = 'royal-mail'\nurl = 'http://127.0.0.1:8641/'\n\
    client-id = 'id'\nclient-secret = 'secret'\napplication-id = 'app'\nuser-code = 'ERP'\n";

#[test]
fn check_points_at_each_slip_and_says_what_was_meant() {
    let rig = Rig::on_sqlite();
    let route = "[routes.r]\nkind = 'royal-mail-declarations'\nservice = 'royal-mail'\n";
    let lookup = "\n[lookups.articles]\nfile = 'articles.csv'\nkey = 'ARTNO'";
    fs::write(rig.path("articles.csv"), sample("flat/articles.csv")).unwrap();
    for (settings, place, words) in [
        ("columns = ['item_id', 'description']".to_owned(), "line 11, column 1", "`column-order`"),
        ("[routes.r.columns]\n  TRKNO = 'item_id'".to_owned(), "line 12, column 3", "item_id = \"TRKNO\""),
        (
            format!("columns.hs_code = {{ from = 'ARTNO', lookup = 'articles.TARIK' }}{lookup}"),
            "line 11, column 37",
            "Did you mean \"TARIC\"?",
        ),
        ("lease = '30s'".to_owned(), "line 11, column 1", "top of the file"),
        (
            "column-order = ['description', 'amount']".to_owned(),
            "line 11, column 1",
            "\"item_id\" is missing",
        ),
    ] {
        fs::write(rig.path("config.toml"), format!("{SERVICE}{route}{settings}\n")).unwrap();
        assert_has(&rig.expect(2, &["check"]).stderr, &[&format!("config.toml, {place},"), words]);
    }

    fs::write(rig.path("config.toml"), SERVICE.replace("'secret'", "'${SECRET}'") + route).unwrap();
    assert_has(&rig.expect(2, &["check"]).stderr, &["line 5, column 1,", "{ env = \"NAME\" }"]);
}

#[test]
fn a_draft_once_finished_reads_the_sample() {
    let rig = Rig::on_sqlite();
    let export = sample_path("flat/SHP00001.CSV");
    let export = export.to_str().unwrap();
    let draft = rig.expect(0, &["map", "--kind", "royal-mail-declarations", "--route", "r", export]).stdout;
    fs::write(rig.path("config.toml"), format!("{SERVICE}{draft}")).unwrap();
    assert_has(&rig.expect(2, &["check"]).stderr, &["??"]);

    let finished = draft
        .replace(r#"GER = "??""#, r#"GER = "DE""#)
        .replace(r#"AUS = "??""#, r#"AUS = "AT""#)
        .replace(r#"USA = "??""#, r#"USA = "US""#)
        .replace("# skip =", "skip =")
        .replace("# [routes.r.defaults]", "[routes.r.defaults]")
        .replace("# sender_", "sender_")
        .replace(r#"unit = "??""#, r#"unit = "g""#)
        .replace("# amount = { multiply", "amount = { multiply");
    fs::write(rig.path("config.toml"), format!("{SERVICE}{finished}")).unwrap();
    let preview = rig.expect(0, &["preview", "--route", "r", "--format", "table", export]).stdout;
    assert_has(&preview, &["Jörg Muster", " 28\n", "2026-12-03"]);
    assert!(!preview.contains("Postage"), "{preview}");
}

#[test]
fn map_sends_other_shapes_to_their_recipes() {
    let rig = Rig::on_sqlite();
    for (file, words) in [("record-types/EXPORT.TXT", "record types"), ("cobol/SHIPOUT.DAT", "fixed widths")]
    {
        let path = sample_path(file);
        let output = rig.expect(2, &["map", "--kind", "royal-mail-declarations", path.to_str().unwrap()]);
        assert_has(&output.stderr, &[words, "connecting-your-erp.md"]);
    }
}

#[test]
fn preview_is_json_when_piped_and_a_table_shows_each_source_value() {
    let rig = rig_for("flat");
    let export = sample_path("flat/SHP00001.CSV");
    let preview = ["preview", "--route", "r", export.to_str().unwrap()];
    let json: Value = serde_json::from_str(&rig.expect(0, &preview).stdout).unwrap();
    assert_eq!(json["records"].as_array().unwrap().len(), 3);

    let table = rig.expect(0, &[&preview[..], &["--format", "table"]].concat()).stdout;
    let has_line = |parts: &[&str]| table.lines().any(|line| parts.iter().all(|part| line.contains(part)));
    assert!(has_line(&["recipient_country", "CTRY", "AUS", "AT"]), "{table}");
    assert!(has_line(&["amount", "7,00", " 28"]), "{table}");
    assert!(rig.ledger("royal-mail").is_empty());
}

#[test]
fn init_writes_a_config_for_one_service_alone() {
    let rig = Rig::on_sqlite();
    for kind in ["royal-mail", "cfia", "cbsa", "ephyto", "etir"] {
        // With the rig's certificates, which are slow to make.
        fs::create_dir_all(rig.path(&format!("{kind}/sandbox"))).unwrap();
        for name in rig.list("sandbox") {
            let from = rig.path("sandbox").join(&name);
            if from.is_file() {
                fs::copy(from, rig.path(&format!("{kind}/sandbox/{name}"))).unwrap();
            }
        }
        rig.expect(0, &["init", "--service", kind, kind]);
        let path = format!("{kind}/config.toml");
        let config: toml::Table = rig.read(&path).parse().unwrap();
        assert_eq!(Vec::from_iter(config["services"].as_table().unwrap().keys()), [kind]);
        let routes = config["routes"].as_table().unwrap();
        assert!(routes.values().all(|route| route["service"].as_str() == Some(kind)));
        assert!(rig.list(&format!("{kind}/inbox")).iter().all(|route| routes.contains_key(route)));
        rig.expect(0, &["check", "--config", &path]);
    }
}
