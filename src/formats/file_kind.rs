//! What a file is, told by its content and never by its name.

use std::io::{Cursor, Read};

use memchr::memmem;

use super::edifact::looks_like_edifact;
use super::{compound, text};

const START_OF_SCAN: u8 = 0xDA;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Empty,
    /// Text that is none of the kinds below, and so perhaps a table.
    Text,
    Xml,
    Html,
    Json,
    Edifact,
    Rtf,
    Pdf,
    Png,
    Jpeg,
    Gif,
    Bmp,
    Tiff,
    WebP,
    Heic,
    Doc,
    Docx,
    /// xlsx, xls or ods.
    Workbook,
    /// The records of an xls file without the container around them, as Excel 4 and many programs write them.
    EarlyExcel,
    /// "XML Spreadsheet 2003", or a flat OpenDocument spreadsheet (fods).
    SpreadsheetXml,
    /// MHTML.
    WebArchive,
    Dbase,
    /// An Office file that a password has encrypted, so that its kind cannot be told.
    Locked,
    Zip,
    /// With its usual extension, if it is of a known kind.
    Binary(Option<&'static str>),
}

impl FileKind {
    /// Office files are told apart only when `bytes` is the whole file.
    pub fn of(bytes: &[u8]) -> Self {
        match bytes {
            [0x89, b'P', b'N', b'G', b'\r', b'\n', 0x1A, b'\n', ..] => Self::Png,
            [0xFF, 0xD8, 0xFF, ..] => Self::Jpeg,
            [b'G', b'I', b'F', b'8', b'7' | b'9', b'a', ..] => Self::Gif,
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Self::Tiff,
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => Self::WebP,
            [0, 0, _, _, b'f', b't', b'y', b'p', brands @ ..] if has_heic_brand(brands) => Self::Heic,
            [b'B', b'M', ..] if matches!(bytes.get(14..18), Some([12..=124, 0, 0, 0])) => Self::Bmp,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => zipped(bytes).unwrap_or(Self::Zip),
            [0xD0, 0xCF, 0x11, 0xE0, ..] => compound(bytes).unwrap_or(Self::Binary(None)),
            [0x09, 0x00 | 0x02 | 0x04 | 0x08, 4..=16, 0, _, _, 0x05 | 0x10, 0, ..] => Self::EarlyExcel,
            _ if is_dbase(bytes) => Self::Dbase,
            _ => textual(bytes),
        }
    }

    /// Whether its tables are in sheets of cells, or can be read as if they were.
    pub fn has_sheets(self) -> bool {
        matches!(
            self,
            Self::Workbook
                | Self::EarlyExcel
                | Self::SpreadsheetXml
                | Self::Html
                | Self::WebArchive
                | Self::Dbase
        )
    }

    /// Completes "The file is ...".
    pub fn described(self) -> String {
        let words = match self {
            Self::Empty => "empty",
            Self::Text => "plain text",
            Self::Xml => "an XML document",
            Self::Html => "a web page (HTML)",
            Self::Json => "a JSON document",
            Self::Edifact => "an EDIFACT interchange",
            Self::Rtf => "an RTF document",
            Self::Pdf => "a PDF document",
            Self::Png => "a PNG image",
            Self::Jpeg => "a JPEG image",
            Self::Gif => "a GIF image",
            Self::Bmp => "a BMP image",
            Self::Tiff => "a TIFF image",
            Self::WebP => "a WebP image",
            Self::Heic => "a HEIC photo",
            Self::Doc | Self::Docx => "a Word document",
            Self::Workbook => "a spreadsheet workbook",
            Self::EarlyExcel => "a sheet in an early format of Excel",
            Self::SpreadsheetXml => "an XML spreadsheet",
            Self::WebArchive => "a web archive (MHTML)",
            Self::Dbase => "a dBase table",
            Self::Locked => "protected by a password",
            Self::Zip => "a zip archive",
            Self::Binary(None) => "binary data",
            Self::Binary(Some(extension)) => return format!("binary data, perhaps a .{extension} file"),
        };
        words.to_owned()
    }

    /// Whether a file begins as a zip archive or an old Office file does, and cannot be opened as one.
    pub fn is_broken_container(bytes: &[u8]) -> bool {
        match bytes {
            [b'P', b'K', ..] => zip::ZipArchive::new(Cursor::new(bytes)).is_err(),
            [0xD0, 0xCF, ..] => cfb::CompoundFile::open(Cursor::new(bytes)).is_err(),
            _ => false,
        }
    }

    /// Whether a PDF, PNG, JPEG or WebP stops before the mark that ends it.
    pub fn is_cut_short(self, bytes: &[u8]) -> bool {
        match self {
            // A PDF that was linearised or updated has several end marks, and only the last one counts.
            Self::Pdf => {
                let tail = memmem::rfind(bytes, b"%%EOF").and_then(|end| bytes.get(end..));
                tail.is_none_or(|tail| memmem::find(tail, b" obj").is_some()) && !lacks_only_end_mark(bytes)
            }
            Self::Png => memmem::rfind(bytes, b"IEND\xAE\x42\x60\x82").is_none(),
            Self::Jpeg => memmem::rfind(jpeg_from_scan(bytes), b"\xFF\xD9").is_none(),
            Self::WebP => {
                let size = bytes.get(4..).and_then(<[u8]>::first_chunk).copied().map(u32::from_le_bytes);
                size.is_none_or(|size| bytes.len() < size as usize + 8)
            }
            _ => false,
        }
    }
}

fn has_heic_brand(brands: &[u8]) -> bool {
    brands.as_chunks().0.iter().take(6).any(|brand| matches!(brand, b"heic" | b"heix" | b"hevc"))
}

/// What stands before a PDF's header. Viewers look for the header in the first 1,024 bytes.
pub fn pdf_prefix(bytes: &[u8]) -> Option<&[u8]> {
    let start = bytes.get(..4096).unwrap_or(bytes);
    let (prefix, rest) = start.split_at(memmem::find(start, b"%PDF-").filter(|at| *at < 1024)?);
    let has_object = memmem::find(rest, b" 0 obj").is_some();
    let is_archive = infer::archive::is_tar(bytes) || infer::archive::is_gz(bytes);
    if has_object && !is_archive { Some(prefix) } else { None }
}

/// Whether a PDF ends in its whole pointer to its table of objects, and at most a part of `%%EOF`.
fn lacks_only_end_mark(bytes: &[u8]) -> bool {
    let Some(tail) = memmem::rfind(bytes, b"startxref").and_then(|at| bytes.get(at + 9..)) else {
        return false;
    };
    let tail = tail.trim_ascii_start();
    let (pointer, rest) = tail.split_at(tail.iter().take_while(|byte| byte.is_ascii_digit()).count());
    // The first part of a linearised file points at 0.
    !matches!(pointer, b"" | b"0") && !rest.is_empty() && b"%%EOF".starts_with(rest.trim_ascii())
}

fn zipped(bytes: &[u8]) -> Option<FileKind> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).ok()?;
    let names: Vec<String> =
        archive.file_names().flatten().map(|name| name.replace('\\', "/").to_lowercase()).collect();
    let has = |start: &str| names.iter().any(|name| name.trim_start_matches('/').starts_with(start));
    let mut start_of = |name: &str, length: u64| {
        let mut start = Vec::new();
        archive.by_name(name).ok()?.take(length).read_to_end(&mut start).ok()?;
        Some(String::from_utf8_lossy(&start).into_owned())
    };
    if has("word/document") {
        return Some(FileKind::Docx);
    }
    let is_workbook = has("xl/workbook")
        || has("xl/worksheets/")
        || start_of("[Content_Types].xml", 1 << 20)
            .is_some_and(|types| types.contains("spreadsheetml.sheet.main"))
        || match start_of("mimetype", 100) {
            Some(media_type) => media_type.starts_with("application/vnd.oasis.opendocument.spreadsheet"),
            None => start_of("content.xml", 1 << 20).is_some_and(|content| content.contains(":spreadsheet")),
        };
    if is_workbook { Some(FileKind::Workbook) } else { None }
}

fn compound(bytes: &[u8]) -> Option<FileKind> {
    let Ok(file) = cfb::CompoundFile::open(Cursor::new(bytes)) else {
        return compound::stream(bytes, &["Workbook", "Book"]).map(|_| FileKind::Workbook);
    };
    if file.is_stream("WordDocument") {
        Some(FileKind::Doc)
    } else if file.is_stream("EncryptedPackage") {
        Some(FileKind::Locked)
    } else if file.is_stream("Workbook") || file.is_stream("Book") {
        Some(FileKind::Workbook)
    } else {
        None
    }
}

/// A version and a date, and then a first field with a name and a type.
fn is_dbase(bytes: &[u8]) -> bool {
    let Some(start) = bytes.first_chunk::<64>() else { return false };
    matches!(start, [0x03 | 0x04 | 0x30..=0x32 | 0x83 | 0x8B | 0xF5, _, 0..=12, 0..=31, ..])
        && start[32].is_ascii_alphabetic()
        && start[42] == 0
        && b"BCDFILMNTY".contains(&start[43])
}

fn textual(bytes: &[u8]) -> FileKind {
    let glimpse = text::glimpse(bytes);
    let start = glimpse.trim_start();
    let after = |opening: char| start.strip_prefix(opening).map(str::trim_start).unwrap_or_default();
    let is_odd =
        |character: &char| character.is_ascii_control() && !"\0\t\n\r\x0C\x1A\x1B".contains(*character);
    let length = start.chars().count();
    let looks_binary = || {
        let over_5_percent_odd = start.chars().filter(is_odd).count() * 20 > length;
        let mostly_nul = start.matches('\0').count() * 2 > length;
        over_5_percent_odd || mostly_nul
    };
    if start.starts_with("%PDF-") {
        FileKind::Pdf
    } else if start.starts_with("{\\rtf") {
        FileKind::Rtf
    } else if pdf_prefix(bytes).is_some() {
        FileKind::Pdf
    } else if looks_like_edifact(bytes) {
        FileKind::Edifact
    } else if looks_binary() {
        FileKind::Binary(infer::get(bytes).map(|known| known.extension()))
    } else if start.get(..13).is_some_and(|first| first.eq_ignore_ascii_case("MIME-Version:")) {
        FileKind::WebArchive
    } else if start.starts_with('<') && is_spreadsheet_xml(start) {
        FileKind::SpreadsheetXml
    } else if after('<').starts_with(|character: char| character.is_alphabetic() || "?!".contains(character))
    {
        let lower = start.to_ascii_lowercase();
        if lower.contains("<html") || lower.contains("<table") { FileKind::Html } else { FileKind::Xml }
    } else if after('{').starts_with(['"', '}']) || after('[').starts_with(['{', '[', '"', ']']) {
        FileKind::Json
    } else if start.trim_end_matches('\x1A').is_empty() && bytes.len() <= 4096 {
        FileKind::Empty
    } else {
        FileKind::Text
    }
}

fn is_spreadsheet_xml(start: &str) -> bool {
    let has_workbook = start.contains("<Workbook") || start.contains(":Workbook");
    (has_workbook && start.contains("office:spreadsheet")) || start.contains("opendocument.spreadsheet")
}

/// A JPEG from its first scan. A thumbnail in an earlier segment has marks of its own.
fn jpeg_from_scan(bytes: &[u8]) -> &[u8] {
    let mut rest = bytes.get(2..).unwrap_or_default();
    while let [0xFF, marker @ 0xC0..=0xFE, high, low, ..] = *rest
        && marker != START_OF_SCAN
    {
        rest = rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..).unwrap_or_default();
    }
    rest
}

#[cfg(test)]
pub mod tests {
    use std::io::Write;

    use super::FileKind::*;
    use super::*;

    pub const PDF: &[u8] = b"%PDF-1.4\n1 0 obj\n<<>>\nendobj\ntrailer\n<<>>\n%%EOF\n";
    pub const PNG: &[u8] = b"\x89PNG\r\n\x1A\n\0\0\0\0IEND\xAE\x42\x60\x82";
    /// With a thumbnail's end mark inside its first segment.
    pub const JPEG: &[u8] = b"\xFF\xD8\xFF\xE1\0\x06\xFF\xD8\xFF\xD9\xFF\xDA\0\x02picture\xFF\xD9";
    pub const BMP: &[u8] = b"BM\x3A\0\0\0\0\0\0\0\x36\0\0\0\x28\0\0\0";

    pub fn zip_of(entry: &str) -> Vec<u8> {
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        archive.start_file(entry, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(b"word/document.xml").unwrap();
        archive.finish().unwrap().into_inner()
    }

    pub fn compound_of(stream: &str) -> Vec<u8> {
        let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
        file.create_stream(stream).unwrap();
        file.into_inner().into_inner()
    }

    #[test]
    fn a_file_is_told_by_its_content() {
        for (bytes, kind) in [
            (&b""[..], Empty),
            (b"\xEF\xBB\xBF \r\n\x1A", Empty),
            (b"BMW parts,quantity,origin\n", Text),
            (b"[Item],[Tariff]\n", Text),
            (b"\xFF\xFEa\0,\0b\0", Text),
            (b"\xFF\xFE<\0a\0/\0>\0", Xml),
            (b"<?xml version='1.0'?><a/>", Xml),
            (b"<!DOCTYPE html><HTML>", Html),
            (b"[\n {\"a\": 1}]", Json),
            (b"UNA:+.? 'UNB+UNOC:3", Edifact),
            (b"{\\rtf1 a}", Rtf),
            (PDF, Pdf),
            (&[b"HTTP/1.1 200 OK\r\n\r\n", PDF].concat(), Pdf),
            (b"file,format\na.pdf,%PDF-1.4\n", Text),
            (b"RIFF\x04\0\0\0WEBP", WebP),
            (b"\0\0\0\x18ftypmif1\0\0\0\0mif1heic", Heic),
            (PNG, Png),
            (JPEG, Jpeg),
            (b"GIF89a\x01\0\x01\0", Gif),
            (BMP, Bmp),
            (b"II*\0\x08\0\0\0", Tiff),
            (&zip_of("word/document.xml"), Docx),
            (&zip_of("xl/workbook.xml"), Workbook),
            (&zip_of("notes.txt"), Zip),
            (&compound_of("WordDocument"), Doc),
            (&compound_of("Workbook"), Workbook),
            (&compound_of("EncryptedPackage"), Locked),
            (&compound_of("Mail"), Binary(None)),
            (b"\x1F\x8B\x08\0\x01\x02\x03", Binary(Some("gz"))),
            (&[0; 100], Binary(None)),
        ] {
            assert_eq!(FileKind::of(bytes), kind, "{:?}", String::from_utf8_lossy(bytes));
        }
    }

    #[test]
    fn a_document_cut_anywhere_is_noticed() {
        for (kind, whole) in [(Pdf, PDF.trim_ascii_end()), (Png, PNG), (Jpeg, JPEG)] {
            assert!(!kind.is_cut_short(whole));
            assert!(!kind.is_cut_short(&[whole, b"\0\0\r\n"].concat()));
            assert!((0..whole.len()).all(|length| kind.is_cut_short(&whole[..length])), "{kind:?}");
        }
        assert!(Pdf.is_cut_short(&[PDF, b"2 0 obj\n<<"].concat()));
        for (end, is_cut_short) in [("12\n%%EO", false), ("12\n", false), ("12", true), ("0\n%%E", true)] {
            assert_eq!(Pdf.is_cut_short(format!("%PDF-1.4\nstartxref\n{end}").as_bytes()), is_cut_short);
        }
    }
}
