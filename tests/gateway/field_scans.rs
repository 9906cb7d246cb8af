//! Scans and photos as devices write them: the files of `tests/cases/scans`, and others of their kinds.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use memchr::memmem;
use serde_json::Value;

use crate::rig::{Rig, assert_has};

const ROUTES: [&str; 2] = ["plain", "convert"];

/// Each case that `convert` makes another file of, with words of its note and of any warning.
const CONVERTED: [(&str, &str, Option<&str>); 13] = [
    ("tif-grey-extra-unspecified.tif", "PDF of 1 page", None),
    ("tif-jpeg-rgb-says-ycc.tif", "PDF of 1 page", None),
    ("tif-pagenumber-says-3-has-1.tif", "PDF of 1 page", Some("says that the document has 3")),
    ("tif-thumb-first.tif", "PDF of 2 pages", None),
    ("tif-mixed-g4-ojpeg.tif", "PDF of 2 pages", None),
    ("tif-g3-one-bad-line.tif", "PDF of 1 page", Some("of the 1078 lines of page 1")),
    ("tif-g4-one-row-short.tif", "PDF of 1 page", Some("lacks 1 of the 2201 lines")),
    ("tif-no-photometric.tif", "PDF of 1 page", None),
    ("tif-bytecounts-0.tif", "PDF of 1 page", None),
    ("tif-tiled-lzw.tif", "PDF of 1 page", None),
    ("tif-tiled-planar.tif", "PDF of 1 page", None),
    ("jpg-adf-65535-dnl.jpg", "height in its header, which was corrected", None),
    ("photo.webp", "JPEG of 850 by 1100 pixels", None),
];

fn case(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/scans").join(name)
}

fn rig() -> Rig {
    let rig = Rig::on_sqlite();
    fs::copy(case("config.toml"), rig.path("config.toml")).unwrap();
    rig
}

#[derive(Debug)]
struct Preview {
    /// Each as its severity, code and text.
    problems: Vec<String>,
    content: Value,
}

/// Leaves the document that would be sent, if one would, in the file `sent`.
fn preview(rig: &Rig, route: &str, file: &Path) -> Preview {
    _ = fs::remove_file(rig.path("requests/request-1.mime"));
    _ = fs::remove_file(rig.path("sent"));
    let output = rig.run(&["preview", "--route", route, file.to_str().unwrap(), "--out", "requests"]);
    let printed: Value = serde_json::from_str(&output.stdout).expect(&output.stderr);
    if let Ok(request) = fs::read(rig.path("requests/request-1.mime")) {
        fs::write(rig.path("sent"), last_part(&request)).unwrap();
    }
    let spell = |it: &Value| ["severity", "code", "text"].map(|key| it[key].as_str().unwrap()).join(" ");
    Preview {
        problems: printed["problems"].as_array().unwrap().iter().map(spell).collect(),
        content: printed["records"][0]["values"].clone(),
    }
}

/// The body of the last part of a MIME message.
fn last_part(message: &[u8]) -> &[u8] {
    let closing = memmem::rfind(message, b"\r\n--").unwrap();
    let boundary = message[closing..].trim_ascii_end().strip_suffix(b"--").unwrap();
    let part = &message[memmem::rfind(&message[..closing], boundary).unwrap()..closing];
    &part[memmem::find(part, b"\r\n\r\n").unwrap() + 4..]
}

#[track_caller]
fn assert_refused(rig: &Rig, route: &str, file: &Path, code: &str, words: &str) {
    let preview = preview(rig, route, file);
    assert!(preview.content.is_null() && !rig.path("sent").exists(), "{file:?} {preview:?}");
    assert_has(&preview.problems.concat(), &[&format!("error {code}"), words]);
}

/// Returns its problems.
#[track_caller]
fn assert_sent_as_it_is(rig: &Rig, route: &str, file: &Path) -> Vec<String> {
    let preview = preview(rig, route, file);
    assert!(
        preview.content.is_object() && preview.content.get("converted").is_none(),
        "{file:?} {preview:?}"
    );
    assert!(fs::read(rig.path("sent")).unwrap() == fs::read(file).unwrap(), "{file:?}");
    preview.problems
}

#[test]
fn what_nobody_could_open_is_refused_by_name() {
    let rig = rig();
    for route in ROUTES {
        assert_refused(&rig, route, &case("pdf-user-password.pdf"), "CBSA015", "needs a password");
        assert_refused(&rig, route, &case("photo.heic"), "CBSA003", "is a HEIC photo");
    }
    assert_refused(&rig, "plain", &case("photo.webp"), "CBSA003", "is a WebP image");
    assert_refused(&rig, "plain", &case("jpg-adf-65535-dnl.jpg"), "CBSA016", "65535 pixels and has 1100");
}

#[test]
fn a_whole_document_with_an_odd_start_or_end_is_sent_as_it_is() {
    let rig = rig();
    for route in ROUTES {
        for name in ["pdf-end-EO.pdf", "jpg-samsung-pano-no-eoi.jpg"] {
            assert_eq!(assert_sent_as_it_is(&rig, route, &case(name)), [""; 0]);
        }
        let problems = assert_sent_as_it_is(&rig, route, &case("pdf-prefix-macbinary.pdf"));
        assert_has(&problems.concat(), &["warning CBSA017", "128 bytes before"]);
    }
}

#[test]
fn half_a_picture_is_refused() {
    let rig = rig();
    let jpeg = fs::read(case("jpg-samsung-pano-no-eoi.jpg")).unwrap();
    let webp = fs::read(case("photo.webp")).unwrap();
    for (half, words) in [
        ([&jpeg[..jpeg.len() / 2], b"\xFF\xD9"].concat(), "part of its picture is missing"),
        (jpeg[..jpeg.len() / 2].to_vec(), "end is missing"),
        (webp[..webp.len() / 2].to_vec(), "end is missing"),
    ] {
        fs::write(rig.path("half"), half).unwrap();
        assert_refused(&rig, "convert", &rig.path("half"), "CBSA004", words);
    }
}

#[test]
fn each_scan_is_converted_and_what_it_lacks_is_said() {
    let rig = rig();
    for (name, note, warning) in CONVERTED {
        let output = rig.expect(0, &["preview", "--route", "convert", case(name).to_str().unwrap()]).stdout;
        assert_has(&output, &["CBSA012", note, warning.unwrap_or_default()]);
        assert_eq!(output.contains("\"warning\""), warning.is_some(), "{output}");
    }
}

#[track_caller]
fn python(rig: &Rig, script: &str, arguments: &[&Path]) {
    let python = std::env::var_os("BORDERDROP_PYTHON").unwrap_or_else(|| "python3".into());
    let output =
        Command::new(python).arg(case(script)).args(arguments).current_dir(rig.path("")).output().unwrap();
    assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
}

#[track_caller]
fn assert_looks_the_same(rig: &Rig, file: &Path) {
    let preview = preview(rig, "convert", file);
    assert_eq!(preview.content["converted"], true, "{file:?} {preview:?}");
    assert!(fs::metadata(rig.path("sent")).unwrap().len() <= 3_996_000);
    python(rig, "compare.py", &[file, &rig.path("sent")]);
}

#[test]
#[ignore = "needs poppler, and Python with pillow and numpy"]
fn each_conversion_looks_like_its_original() {
    let rig = rig();
    for (name, ..) in CONVERTED {
        assert_looks_the_same(&rig, &case(name));
    }
}

#[test]
#[ignore = "needs poppler, and Python with pillow and numpy"]
fn large_scans_are_shrunk_and_look_the_same() {
    let rig = rig();
    python(&rig, "make_large.py", &[]);
    assert_refused(&rig, "convert", &rig.path("large-hole.jpg"), "CBSA004", "damaged");
    assert_refused(&rig, "plain", &rig.path("large-scan.pdf"), "CBSA005", "at most 3996000");
    for name in ["large-scan.pdf", "large-600x150dpi.jpg", "large-feeder-dnl.jpg"] {
        assert_looks_the_same(&rig, &rig.path(name));
    }
}

#[test]
#[ignore = "needs poppler, and Python with pillow, numpy and pikepdf"]
fn other_writers_files_are_sent_converted_or_refused() {
    let rig = rig();
    python(&rig, "make_large.py", &[]);
    python(&rig, "make_more.py", &[]);
    let mut tried = 0;
    for name in rig.list("") {
        let file = rig.path(&name);
        match name.split('-').next().unwrap() {
            "sound" => assert_eq!(assert_sent_as_it_is(&rig, "convert", &file), [""; 0]),
            "more" => assert_looks_the_same(&rig, &file),
            "locked" => assert_refused(&rig, "convert", &file, "CBSA015", "password"),
            "sealed" => assert_refused(&rig, "convert", &file, "CBSA005", "is not shrunk because"),
            _ => continue,
        }
        tried += 1;
    }
    assert_eq!(tried, 22);
}
