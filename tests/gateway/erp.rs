//! ERPs' own exports, read by config alone. `tests/erp` has the same three parcels in six shapes.

mod cobol;
mod commands;
mod files;
mod lookups;
mod other_kinds;
mod results;

use std::fs;
use std::path::{Path, PathBuf};

use crate::corrections::editor::Form;
use crate::rig::{Rig, assert_has, each, errors};

const PARCELS: [&str; 3] = ["RR000510012GB", "RR000510026GB", "RR000510030GB"];

/// Each folder, and its export's files. The first names the job.
const SHAPES: [(&str, &[&str]); 6] = [
    ("flat", &["SHP00001.CSV"]),
    ("record-types", &["EXPORT.TXT"]),
    ("cobol", &["SHIPOUT.DAT"]),
    ("pair", &["SHPHDR0007.CSV", "SHPLIN0007.CSV"]),
    ("xml", &["DELVRY.xml"]),
    ("shop", &["orders_export.csv"]),
];

fn sample_path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/erp").join(relative)
}

fn sample(relative: &str) -> Vec<u8> {
    fs::read(sample_path(relative)).unwrap()
}

/// A rig with the shape's route as `r`, beside `declarations`.
fn rig_for(shape: &str) -> Rig {
    let rig = Rig::new();
    rig.keep_only("declarations");
    let own: toml::Table = crate::rig::text(&sample_path(&format!("{shape}/config.toml"))).parse().unwrap();
    rig.edit(|config| {
        config["routes"].as_table_mut().unwrap().insert("r".into(), own["routes"]["r"].clone());
    });
    rig.set("routes.r", "service = 'royal-mail'\nready = 'rename'");
    rig.set("lookups.articles", "file = 'articles.csv'");
    fs::write(rig.path("articles.csv"), sample("flat/articles.csv")).unwrap();
    fs::create_dir(rig.path("inbox/r")).unwrap();
    rig
}

fn stem(name: &str) -> &str {
    name.split('.').next().unwrap()
}

fn replaced(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let Some(at) = bytes.windows(old.len()).position(|window| window == old) else {
        return bytes.to_vec();
    };
    [&bytes[..at], new, &bytes[at + old.len()..]].concat()
}

/// The content's hash tells duplicates, so three of those show that the export gave just the same records.
#[track_caller]
fn assert_same_as_clean(rig: &Rig, context: &str) {
    rig.drop("declarations", "clean.csv", sample("clean.csv"));
    rig.once(0);
    assert_eq!(each(&rig.result("declarations", "clean"), "status"), ["duplicate"; 3], "{context}");
    let mut filed = rig.processed("royal-mail");
    filed.sort();
    assert_eq!(filed, PARCELS, "{context}");
}

#[test]
fn every_shape_files_the_records_of_the_clean_file() {
    for (shape, files) in SHAPES {
        let rig = rig_for(shape);
        for name in files {
            rig.drop("r", name, sample(&format!("{shape}/{name}")));
        }
        rig.once(0);
        assert_eq!(each(&rig.result("r", stem(files[0])), "status"), ["accepted"; 3], "{shape}");
        assert_eq!(rig.list("archive/r").len(), files.len(), "{shape}");
        assert_same_as_clean(&rig, shape);
    }
}

/// Drops the shape's export with the second parcel's country mistyped. Returns what that should be.
fn reject_a_parcel(rig: &Rig, shape: &str, files: &[&str]) -> &'static str {
    let (right, field) = if shape == "xml" { ("AT", "COUNTRY1") } else { ("AUS", "CTRY") };
    for name in files {
        let bytes = sample(&format!("{shape}/{name}"));
        let faulty = match shape {
            "cobol" => replaced(&bytes, b"\xC1\xE4\xE2", b"\xD8\xD8\xD8"),
            "xml" => replaced(&bytes, b">AT<", b">QQQ<"),
            _ => replaced(&bytes, b"AUS", b"QQQ"),
        };
        rig.drop("r", name, faulty);
    }
    rig.once(1);
    let mut statuses = each(&rig.result("r", stem(files[0])), "status");
    statuses.sort();
    assert_eq!(statuses, ["accepted", "accepted", "rejected"], "{shape}");
    assert_has(
        &rig.error("r", stem(files[0]), "error.txt"),
        &[field, "QQQ", "In rejected.csv, this is row 2."],
    );
    right
}

#[track_caller]
fn assert_corrected(rig: &Rig, shape: &str, stem: &str) {
    let rows =
        |of: &serde_json::Value| Vec::from_iter((0..3).map(|record| of["records"][record]["rows"].clone()));
    let update = rig.update("r", stem, 1);
    assert_eq!(each(&update, "status"), ["accepted"; 3], "{shape}");
    assert_eq!(rows(&update), rows(&rig.result("r", stem)), "{shape}");
    assert_same_as_clean(rig, shape);
}

#[test]
fn in_every_shape_a_rejected_row_is_corrected_and_accepted() {
    for (shape, files) in SHAPES {
        let rig = rig_for(shape);
        let right = reject_a_parcel(&rig, shape, files);
        let rejected = rig.find("error/r", stem(files[0]), "rejected.csv");
        let corrected = crate::rig::text(&rejected).replace("QQQ", right);
        rig.drop("r", &rejected.file_name().unwrap().to_string_lossy(), corrected);
        rig.once(0);
        assert_corrected(&rig, shape, stem(files[0]));
    }
}

#[test]
fn in_every_shape_a_rejected_row_is_corrected_in_the_console() {
    for (shape, files) in SHAPES {
        let rig = rig_for(shape);
        let right = reject_a_parcel(&rig, shape, files);
        let (gateway, console) = crate::console::start(&rig);
        let mut form = Form::open(&console, crate::rig::job(&rig.result("r", stem(files[0]))));
        for _ in 0..form.page.matches(r#"value="QQQ""#).count() {
            form = form.retype("QQQ", right);
        }
        form.send(&console);
        rig.await_update("r", stem(files[0]), 1);
        gateway.stop();
        assert_corrected(&rig, shape, stem(files[0]));
    }
}

#[test]
fn skipped_rows_are_counted_and_shown() {
    let rig = rig_for("flat");
    rig.drop("r", "SHP00001.CSV", sample("flat/SHP00001.CSV"));
    rig.once(0);
    assert_has(&rig.outbox("r", "SHP00001", "result.json"), &["4 rows were skipped"]);
    assert_eq!(rig.outbox("r", "SHP00001", "result.csv").matches(",skipped,").count(), 4);
}

#[test]
fn a_file_that_lacks_a_named_field_or_its_trailer_files_nothing() {
    let rig = rig_for("flat");
    rig.drop("r", "SHP1.CSV", replaced(&sample("flat/SHP00001.CSV"), b"PRICE", b"PRIZE"));
    rig.once(1);
    assert_has(&rig.error("r", "SHP1", "error.txt"), &["\"PRICE\"", "PRIZE"]);
    assert!(rig.ledger("royal-mail").is_empty());

    let rig = rig_for("record-types");
    rig.drop("r", "CUT.TXT", replaced(&sample("record-types/EXPORT.TXT"), b"T|5", b""));
    rig.once(1);
    assert_eq!(errors(&rig.result("r", "CUT")), ["MAP009"]);
    assert!(rig.ledger("royal-mail").is_empty());
}

#[test]
fn the_console_marks_a_header_records_faulty_cell() {
    for (shape, files, place) in [
        ("record-types", SHAPES[1].1, "Row 6, column CTRY"),
        ("pair", SHAPES[3].1, "SHPHDR0007.CSV, row 3, column CTRY"),
    ] {
        let rig = rig_for(shape);
        for name in files {
            rig.drop("r", name, replaced(&sample(&format!("{shape}/{name}")), b"AUS", b"QQQ"));
        }
        rig.once(1);
        let result = rig.result("r", stem(files[0]));
        let (_gateway, console) = crate::console::start(&rig);
        let page = console.page(&format!("/jobs/{}", crate::rig::job(&result)));
        assert_has(&page, &[place, r#"<mark class="error">QQQ</mark>"#]);
    }
}
