//! Files as spreadsheets, old ERPs and scanners save them, and the way back through `rejected.csv`.

use std::fs;

use crate::rig::{Rig, assert_has, each, errors};
use crate::samples::{item, manifest, urn};

fn fixture(name: &str) -> Vec<u8> {
    fs::read(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn a_scan_is_converted_only_by_setting_and_its_original_is_what_counts() {
    let rig = Rig::new();
    let scan = fixture("bilevel.tif");
    let drop = |name: &str, table: &[u8]| {
        rig.drop("images", "scan.tif", &scan);
        rig.drop("images", name, table);
    };
    drop("refused.xlsx", &fixture("manifest.xlsx"));
    rig.once(1);
    assert_has(&rig.error("images", "refused", "error.txt"), &["TIFF", "`convert = true`"]);
    let rejected = rig.error("images", "refused", "rejected.csv");
    assert_has(
        &rejected,
        &["scan.tif,'12345123456785,4004,'2026-04-03\r\n", "scan.tif,'01234000000015,4004,\r\n"],
    );

    rig.set("routes.images", "convert = true");
    drop("again.csv", rejected.as_bytes());
    rig.once(0);
    let result = rig.result("images", "again");
    assert_eq!(each(&result, "key"), ["12345123456785", "01234000000015"]);
    assert_eq!(result["records"][0]["status"], "submitted");
    assert_has(&result["records"][0]["messages"].to_string(), &["CBSA012", "a PDF of 11 pages"]);
    assert_eq!(fs::read(rig.find("archive/images", "scan", "tif")).unwrap(), scan);

    drop("twice.xlsx", &fixture("manifest.xlsx"));
    rig.once(0);
    assert_eq!(each(&rig.result("images", "twice"), "status"), ["duplicate", "duplicate"]);
}

#[test]
fn an_oversize_picture_is_shrunk_only_by_setting() {
    let rig = Rig::new();
    let mut picture = std::io::Cursor::new(Vec::new());
    image::RgbaImage::new(1001, 1000).write_to(&mut picture, image::ImageFormat::Bmp).unwrap();
    let drop = |name| {
        rig.drop("images", "photo.bmp", picture.get_ref());
        rig.drop("images", name, manifest(&[("photo.bmp", 1)]));
    };
    drop("refused.csv");
    rig.once(1);
    assert_has(&rig.error("images", "refused", "error.txt"), &["CBSA005", "`convert = true`"]);

    rig.set("routes.images", "convert = true");
    drop("shrunk.csv");
    rig.once(0);
    assert_has(&rig.outbox("images", "shrunk", "result.json"), &["a JPEG of 1001 by 1000 pixels"]);
    assert_eq!(rig.processed("cbsa"), [urn(1)]);
}

#[test]
fn a_fixed_width_file_from_dos_comes_back_through_a_spreadsheet() {
    let rig = Rig::new();
    rig.set(
        "routes.declarations",
        "encoding = 'cp850'
         column-order = ['item_id', 'recipient_name', 'recipient_postcode', '', 'description', 'amount', 'hs_code']
         column-widths = [13, 8, 5, 2, 6, 6, 6]
         defaults = { sender_name = 'Example Ltd', sender_country = 'GB', recipient_country = 'US', currency = 'GBP' }",
    );
    let line = |serial, code: &str| {
        [item(serial).as_bytes(), b"M\x81ller  02110XX=Tea   40,50", code.as_bytes(), b"\r\n"].concat()
    };
    rig.drop("declarations", "orders.dat", [line(1, "090210"), line(2, " 90210"), vec![0x1A]].concat());
    rig.once(1);
    let result = rig.result("declarations", "orders");
    assert_eq!(each(&result, "status"), ["accepted", "rejected"]);
    assert_eq!(errors(&result["records"][1]), ["HS001"]);
    let rejected = rig.error("declarations", "orders", "rejected.csv");
    assert!(
        rejected.ends_with(&format!("\r\n{};Müller;'02110;XX;'=Tea;40,50;90210\r\n", item(2))),
        "{rejected}"
    );

    // Corrected, it is the first item but for its id. So under that id it is a duplicate.
    let fixed = rejected.replace("90210", "'090210").replace(&item(2), &item(1));
    rig.drop("declarations", "as-written.csv", &fixed);
    let saved = fixed.replace("40,50", "40.5").replace(';', "\t");
    rig.drop("declarations", "as-saved.txt", Vec::from_iter(saved.encode_utf16().flat_map(u16::to_le_bytes)));
    rig.once(0);
    for stem in ["as-written", "as-saved"] {
        assert_eq!(each(&rig.result("declarations", stem), "status"), ["duplicate"]);
    }
}

#[test]
fn the_config_is_read_however_it_was_saved() {
    let rig = Rig::without_sandbox();
    let config = rig.read("config.toml");
    for bytes in [
        format!("\u{feff}{config}\x1A").replace('\n', "\r\n").into_bytes(),
        format!("\u{feff}{config}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        config.replace("kind = ", "kind\u{a0}=\u{a0}").into_bytes(),
    ] {
        fs::write(rig.path("config.toml"), bytes).unwrap();
        rig.expect(0, &["check"]);
    }
}
