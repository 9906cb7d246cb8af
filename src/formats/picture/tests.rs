//! Scans that libtiff wrote, and photos made here.

use image::codecs::jpeg::JpegEncoder;
use image::{ImageEncoder, RgbImage};
use memchr::memmem;

use super::page::Pixels;
use super::step::Step;
use super::*;

const BILEVEL: &[u8] = include_bytes!("../../../tests/fixtures/bilevel.tif");
const SHADES: &[u8] = include_bytes!("../../../tests/fixtures/shades.tif");

/// The colours in the middle of the fixtures' block, beside it and below it, each channel as on or off.
fn probe(pixels: Pixels) -> [[bool; 3]; 3] {
    let spots = [(8, 8), (40, 8), (8, 24)];
    match pixels {
        Pixels::Shades(picture) => spots.map(|(x, y)| picture.to_rgb8().get_pixel(x, y).0.map(|it| it > 128)),
        Pixels::Bits(bits) => spots.map(|(x, y)| [bits[(y * 7 + x / 8) as usize] >= 128; 3]),
        Pixels::Fax(data, is_negative) => {
            let mut rows = Vec::new();
            let push = |line: &[u32]| rows.push(Vec::from_iter(::fax::decoder::pels(line, 50)));
            ::fax::decoder::decode_g4(data.into_iter(), 50, None, push).unwrap();
            assert_eq!(rows.len(), 32);
            spots.map(|(x, y)| [(rows[y as usize][x as usize] == ::fax::Color::White) != is_negative; 3])
        }
    }
}

/// A file with one value changed in each of its directories' entries for a tag that holds one short number.
fn with_tag(file: &[u8], tag: u16, value: u16) -> Vec<u8> {
    let mut changed = file.to_vec();
    for at in memmem::find_iter(file, &[&tag.to_le_bytes()[..], &[3, 0, 1, 0, 0, 0]].concat()) {
        changed[at + 8..at + 10].copy_from_slice(&value.to_le_bytes());
    }
    assert_ne!(changed, file);
    changed
}

fn count(pdf: &[u8], words: &str) -> usize {
    memmem::find_iter(pdf, words).count()
}

fn refusal(original: &[u8], room: usize) -> String {
    format!("{:?}", to_fit(original, room).err().expect("a refusal"))
}

#[test]
fn every_compression_and_colour_model_gives_the_same_picture() {
    let black = [false; 3];
    let red = [true, false, false];
    let white = [true; 3];
    for (file, blocks) in [(BILEVEL, vec![black; 11]), (SHADES, [vec![black; 3], vec![red; 6]].concat())] {
        let scan = Scan::open(file).unwrap();
        let pages = Vec::from_iter(scan.pages.iter().map(|page| probe(scan.pixels(page).unwrap())));
        assert_eq!(pages, Vec::from_iter(blocks.iter().map(|block| [*block, white, white])));

        let pdf = to_fit(file, usize::MAX).unwrap();
        assert_eq!(count(&pdf.bytes, "/MediaBox [0 0 18 23.039999]"), blocks.len());
        assert!(pdf.note.contains(&format!("{} pages", blocks.len())));
        assert_eq!(pdf.bytes, to_fit(file, usize::MAX).unwrap().bytes);
    }
}

#[test]
fn a_page_that_lies_on_its_side_is_stood_up() {
    let pdf = to_fit(&with_tag(SHADES, 274, 6), usize::MAX).unwrap().bytes;
    assert_eq!(count(&pdf, "/MediaBox [0 0 23.039999 18]"), 9);
    assert_eq!(count(&pdf, "0 -18 23.039999 0 0 18 cm"), 9);
}

#[test]
fn a_scan_gives_all_its_pages_or_none() {
    for file in [BILEVEL, SHADES] {
        let whole = to_fit(file, usize::MAX).unwrap().bytes;
        for length in (8..file.len()).step_by(7) {
            assert!(to_fit(&file[..length], usize::MAX).ok().is_none_or(|it| it.bytes == whole), "{length}");
        }
        assert!(refusal(&file[..file.len() / 2], usize::MAX).starts_with("CutShort"));
        assert!(refusal(file, 1000).starts_with("DoesNotFit"));
    }
    let lines_missing = with_tag(&with_tag(BILEVEL, 257, 33), 278, 10);
    assert!(refusal(&lines_missing, usize::MAX).starts_with("Unsupported"));
}

#[test]
fn a_scan_past_a_limit_is_refused_before_it_is_unpacked() {
    let scan_of = |pages| {
        let mut file = Cursor::new(Vec::new());
        let mut encoder = tiff::encoder::TiffEncoder::new(&mut file).unwrap();
        for _ in 0..pages {
            encoder.write_image::<tiff::encoder::colortype::Gray8>(1, 1, &[0]).unwrap();
        }
        file.into_inner()
    };
    assert!(to_fit(&scan_of(200), usize::MAX).unwrap().note.contains("200 pages"));
    assert!(refusal(&scan_of(201), usize::MAX).contains("more than 200 pages"));
    let mut wide = scan_of(1);
    let width = memmem::find(&wide, &[0, 1, 4, 0, 1, 0, 0, 0]).unwrap() + 8;
    wide[width..width + 4].copy_from_slice(&110_000_001_u32.to_le_bytes());
    assert!(refusal(&wide, usize::MAX).contains("110000001 by 1 pixels"));
}

#[test]
fn a_photo_is_shrunk_to_fit_and_stays_upright() {
    let mut random = fastrand::Rng::with_seed(1);
    let photo =
        RgbImage::from_fn(120, 80, |x, y| [if x < 40 && y < 40 { 0 } else { random.u8(160..) }; 3].into());
    let mut original = Vec::new();
    let mut encoder = JpegEncoder::new_with_quality(&mut original, 100);
    let turned_clockwise = b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0\0\0\0\0";
    encoder.set_exif_metadata(turned_clockwise.to_vec()).unwrap();
    encoder.encode_image(&photo).unwrap();

    let room = original.len() / 3;
    let shrunk = to_fit(&original, room).unwrap();
    assert!(shrunk.bytes.len() <= room);
    let shown = image::load_from_memory(&shrunk.bytes).unwrap().into_luma8();
    assert_eq!(shown.dimensions(), (80, 120));
    assert!(shown.get_pixel(60, 20).0[0] < 50 && shown.get_pixel(20, 20).0[0] > 100);
    assert!(refusal(&original, 500).starts_with("DoesNotFit"));

    let smaller = Step { pixels: 2400, quality: 1 }.scale(&photo.into());
    assert_eq!((smaller.width(), smaller.height()), (60, 40));
}
