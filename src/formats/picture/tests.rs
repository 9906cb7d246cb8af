//! Scans that libtiff wrote, and photos made here.

use std::io::Cursor;

use image::codecs::jpeg::JpegEncoder;
use image::{ImageEncoder, RgbImage};
use memchr::memmem;

use super::page::Page;
use super::samples::Pixels;
use super::step::Step;
use super::*;

const BILEVEL: &[u8] = include_bytes!("../../../tests/fixtures/bilevel.tif");
const SHADES: &[u8] = include_bytes!("../../../tests/fixtures/shades.tif");

/// The colours in the middle of the fixtures' block, beside it and below it, each channel as on or off.
fn probe(page: &Page<'_>) -> [[bool; 3]; 3] {
    let spots = [(8, 8), (40, 8), (8, 24)];
    match samples::read(page, chunk::unpack(page).unwrap().bytes).unwrap() {
        Pixels::Shades(picture) => spots.map(|(x, y)| picture.to_rgb8().get_pixel(x, y).0.map(|it| it > 128)),
        Pixels::Bits(bits) => spots.map(|(x, y)| [bits[(y * 7 + x / 8) as usize] >= 128; 3]),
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
        let pages = Vec::from_iter(scan.pages.iter().map(probe));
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

    let smaller = Step { pixels: 2400, quality: 1 }.scale(&photo.into(), 1.0);
    assert_eq!((smaller.width(), smaller.height()), (60, 40));
}

fn noise(width: u32, height: u32) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(2);
    let photo = RgbImage::from_fn(width, height, |_, _| [random.u8(..), random.u8(..), 200].into());
    let mut jpeg = Vec::new();
    JpegEncoder::new_with_quality(&mut jpeg, 100).encode_image(&photo).unwrap();
    jpeg
}

fn with_height(jpeg: &[u8], height: u16) -> Vec<u8> {
    let at = memmem::find(jpeg, b"\xFF\xC0").unwrap() + 5;
    [&jpeg[..at], &height.to_be_bytes(), &jpeg[at + 2..]].concat()
}

#[test]
fn a_jpeg_that_lacks_part_of_its_picture_is_noticed() {
    let whole = noise(120, 80);
    let check = |bytes: &[u8]| Jpeg::read(bytes).check();
    let third = whole.len() / 3;
    let data_end = whole.len() - 2;
    assert_eq!(check(&whole), Ok(None));
    assert_eq!(check(&whole[..data_end]), Ok(None));
    assert_eq!(check(&[&whole[..data_end], &[0; 2000], b"\xFF\xD9"].concat()), Ok(None));
    assert_eq!(check(&whole[..2 * third]), Err(ConvertError::CutShort));
    assert_eq!(check(&[&whole[..2 * third], b"\xFF\xD9"].concat()), Err(ConvertError::Damaged));
    for hole in [third..2 * third, third..third + 4096, third..data_end] {
        let mut damaged = whole.clone();
        damaged[hole.clone()].fill(0);
        assert_eq!(check(&damaged), Err(ConvertError::Damaged), "{hole:?}");
    }
}

#[test]
fn a_feeders_height_is_taken_from_the_end_of_the_data() {
    let whole = noise(120, 80);
    for stated in [0, 96, u16::MAX] {
        let untold = with_height(&whole, stated);
        let told = [&untold[..untold.len() - 2], b"\xFF\xDC\0\x04\0\x50\xFF\xD9"].concat();
        for file in [untold, told] {
            assert_eq!(Jpeg::read(&file).check(), Ok(Some(WrongHeight { stated: stated.into(), real: 80 })));
            assert_eq!(to_fit(&file, usize::MAX).unwrap().bytes, whole);
        }
    }
}

#[test]
fn pixels_that_are_not_square_are_made_so() {
    let mut original = noise(240, 40);
    let density = memmem::find(&original, b"JFIF\0").unwrap() + 8;
    original[density..density + 4].copy_from_slice(&[2, 88, 0, 150]);
    assert!(to_fit(&original, original.len() - 1).unwrap().note.contains("120 by 80 pixels"));
}

/// A page with a line of text and a picture. `extra` goes into its catalogue.
fn pdf_of(jpeg: &[u8], extra: &str) -> Vec<u8> {
    use pdf_writer::{Filter, Name, Pdf, Ref};
    let [catalog, tree, page, content, picture] = [1, 2, 3, 4, 5].map(Ref::new);
    let mut pdf = Pdf::new();
    pdf.catalog(catalog).pages(tree).pair(Name(extra.as_bytes()), 1);
    pdf.pages(tree).count(1).kids([page]);
    pdf.page(page).parent(tree).contents(content).resources().x_objects().pair(Name(b"P"), picture);
    pdf.stream(content, b"/P Do BT (Permit 7) Tj ET");
    pdf.image_xobject(picture, jpeg)
        .width(120)
        .height(80)
        .bits_per_component(8)
        .color_space_name(Name(b"DeviceRGB"))
        .filter(Filter::DctDecode);
    pdf.finish()
}

#[test]
fn a_pdfs_pictures_are_shrunk_unless_it_is_signed() {
    let jpeg = noise(120, 80);
    let room = jpeg.len() / 2;
    let original = pdf_of(&jpeg, "Other");
    let shrunk = to_fit(&original, room).unwrap().bytes;
    assert!(shrunk.len() <= room);
    assert_eq!((count(&shrunk, "(Permit 7) Tj"), count(&shrunk, "DCTDecode")), (1, 1));
    assert_eq!(shrunk, to_fit(&original, room).unwrap().bytes);
    assert_eq!(refusal(&original, 1000), "DoesNotFit");
    assert_eq!(refusal(&pdf_of(&jpeg, "ByteRange"), room), r#"Sealed("signed")"#);
    assert_eq!(refusal(&pdf_of(&jpeg[..jpeg.len() * 3 / 4], "Other"), room), "Damaged");
}

#[test]
fn no_change_to_a_file_makes_the_conversion_panic() {
    let mut random = fastrand::Rng::with_seed(3);
    let jpeg = noise(24, 16);
    let pdf = pdf_of(&jpeg, "Encrypt");
    let mut refused = 0;
    for file in [BILEVEL, SHADES, &jpeg, &pdf] {
        for _ in 0..300 {
            let mut changed = file.to_vec();
            for _ in 0..3 {
                changed[random.usize(8..file.len())] = [0, 1, 2, 16, 255, random.u8(..)][random.usize(..6)];
            }
            needs_password(&changed);
            refused += usize::from(to_fit(&changed, file.len() - 1).is_err());
        }
    }
    assert!(refused > 0);
}
