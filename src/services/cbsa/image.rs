//! One document for CBSA: the columns that describe it, and the checks on them and on its bytes.

use std::borrow::Cow;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::codes::{
    CUT_SHORT, EXPIRED, IMPERFECT, LOCKED, NEVER_EXPIRES, NOT_CONVERTED, NOT_YET_EFFECTIVE, TOO_LARGE,
    WRONG_FORMAT, WRONG_HEIGHT,
};
use crate::formats::file_kind::{FileKind, pdf_prefix};
use crate::formats::picture::{self, ConvertError, Jpeg, WrongHeight};
use crate::formats::table::column::Characters::Digits;
use crate::formats::table::column::{Column, Form, Kind, columns};
use crate::mapping::Record;
use crate::model::digest::sha256;
use crate::model::flaw::{Flaw, NOT_A_CODE};
use crate::model::spelling::refuse_float;
use crate::model::status::words;
use crate::model::urn::Urn;
use crate::services::api::KEPT_COLUMN;

/// The most bytes of one image. With the longest XML and MIME wrapping that it can have, it fills a message.
pub const MAX_IMAGE: usize = 3_996_000;

/// What the guide asks for when a document does not expire.
pub const NEVER: Date = Date::MAX;

const FUNCTION: Kind = Kind::Code(Form {
    what: "a function",
    known: &[
        ("original", &["09", "9", "add", "new"]),
        ("change", &["04", "4"]),
        ("amend", &["05", "5", "amendment"]),
        ("cancel", &["01", "1", "cancellation"]),
    ],
    others: None,
});

columns! {
    pub struct Manifest {
        FILE: str =
            Column::new("file", Kind::Verbatim, "permit.pdf", "The document's file name, in the same folder as the manifest.")
                .required().identifying().also(&["File name", "Image", "Image file", "Document file", "Attachment"]);
        URN: Urn =
            Column::new("urn", Kind::Urn, "12345123456785",
                "The number to file it under. Only an original on a route with a `urn-range` may go without.")
                .identifying().also(&["Unique reference number"]);
        FUNCTION: str =
            Column::new("function", FUNCTION, "original",
                "What to do; `original` if empty. A `change` is made before the goods arrive, and an `amend` after.")
                .also(&["Function code", "Action"]);
        DOCUMENT_TYPE: str =
            Column::new("document_type", Kind::code("a document type", Digits, 1, 4), "4004", "CBSA's code for the type of document.")
                .required().also(&["Type", "Type code", "Doc type", "Document type code", "LPCO type"]);
        REFERENCE: str =
            Column::new("reference", Kind::Parsed { what: "text of up to 70 characters", read: reference }, "PERMIT-001",
                "The number on the document, if it has one.").also(&["Reference number", "Permit number", "LPCO reference number"]);
        EFFECTIVE_DATE: Date =
            Column::new("effective_date", Kind::Date, "2026-01-15", "When it takes effect; the day of sending if empty.")
                .also(&["Effective", "Valid from"]);
        EXPIRY_DATE: Date =
            Column::new("expiry_date", Kind::Date, "2099-12-31", "When it expires; never if empty.")
                .also(&["Expiry", "Expires", "Expiration date", "Valid to", "Valid until"]);
        KEPT_IMAGE: str =
            Column::new(KEPT_COLUMN, Kind::Verbatim, "",
                "Added to `rejected.csv`, so that a corrected row finds the document kept from its first job. Leave it as it is.")
                .identifying().added_by_us();
    }
}

words! {
    pub enum Function {
        Original = "original",
        Change = "change",
        Amend = "amend",
        Cancel = "cancel",
    }
}

words! {
    pub enum Format {
        Doc = "doc",
        Docx = "docx",
        Gif = "gif",
        Jpg = "jpg",
        Pdf = "pdf",
        Png = "png",
        Rtf = "rtf",
        Bmp = "bmp",
    }
}

#[derive(Serialize, Deserialize)]
pub struct Image {
    /// As given. One that is allotted is the record's key, and no part of its content.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub urn: Option<Urn>,
    pub function: Function,
    pub document_type: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effective_date: Option<Date>,
    pub expiry_date: Date,
    #[serde(flatten)]
    pub file: ImageFile,
}

/// A document's bytes, whatever their file was called.
///
/// The size and hash are the original's, so that a better converter makes no second filing of one scan.
#[derive(Serialize, Deserialize)]
pub struct ImageFile {
    /// As it is sent.
    pub format: Format,
    pub size: usize,
    pub sha256: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub converted: bool,
}

pub struct Checked {
    pub file: ImageFile,
    /// Says how it was converted, in a sentence whose subject is the file's name.
    pub note: Option<String>,
    pub warnings: Vec<Flaw>,
}

impl Image {
    pub fn read(record: &mut Record<'_>, file: Option<ImageFile>, today: Date) -> Option<Self> {
        let function = Function::of(record);
        let effective_date: Option<Date> = record.fields.get(Manifest::EFFECTIVE_DATE).copied();
        let expiry_date = record.fields.get(Manifest::EXPIRY_DATE).copied().unwrap_or(NEVER);
        // In the content, this date looks the same as an empty cell. The note tells them apart.
        if matches!(function, Function::Change | Function::Amend)
            && record.fields.get(Manifest::EXPIRY_DATE) == Some(&NEVER)
        {
            record.report(
                Manifest::EXPIRY_DATE,
                NEVER_EXPIRES.info("The document is filed as one that never expires."),
            );
        }
        if let Some(effective) = effective_date.filter(|effective| *effective > expiry_date) {
            let flaw = EXPIRED
                .flaw(format!("is before the effective date, {effective}."), "Correct one of the two dates.");
            record.refuse(Manifest::EXPIRY_DATE, flaw);
        } else if expiry_date < today && function != Function::Cancel {
            let remedy = "Correct the date, or send the document that replaces this one.";
            record.refuse(
                Manifest::EXPIRY_DATE,
                EXPIRED.flaw("has passed, and CBSA rejects an expired document.", remedy),
            );
        } else if effective_date.is_some_and(|effective| effective > today) && function != Function::Cancel {
            let flaw = NOT_YET_EFFECTIVE.flaw(
                "is in the future, and CBSA links the document to no declaration before that day.",
                "If the date is wrong, send the document again as a change.",
            );
            record.warn(Manifest::EFFECTIVE_DATE, flaw);
        }
        Some(Self {
            urn: record.fields.get(Manifest::URN).cloned(),
            function,
            document_type: record.fields.get(Manifest::DOCUMENT_TYPE)?.to_owned(),
            reference: record.fields.get(Manifest::REFERENCE).map(str::to_owned),
            effective_date,
            expiry_date,
            file: file?,
        })
    }
}

impl Function {
    pub fn of(record: &Record<'_>) -> Self {
        record.fields.get(Manifest::FUNCTION).and_then(|code| code.parse().ok()).unwrap_or(Self::Original)
    }
}

impl Format {
    pub fn of(kind: FileKind) -> Option<Self> {
        Some(match kind {
            FileKind::Doc => Self::Doc,
            FileKind::Docx => Self::Docx,
            FileKind::Gif => Self::Gif,
            FileKind::Jpeg => Self::Jpg,
            FileKind::Pdf => Self::Pdf,
            FileKind::Png => Self::Png,
            FileKind::Rtf => Self::Rtf,
            FileKind::Bmp => Self::Bmp,
            _ => return None,
        })
    }
}

impl ImageFile {
    /// Checks a document's bytes, and converts it if need be. A flaw's subject is the file's name.
    ///
    /// `bytes` is `None` for a file that was too large to read.
    pub fn check(size: u64, bytes: Option<&[u8]>, may_convert: bool) -> Result<Checked, Flaw> {
        let bytes = match bytes {
            Some(bytes) if size <= Self::limit(may_convert) => bytes,
            _ => return Err(too_large(size, may_convert)),
        };
        let kind = FileKind::of(bytes);
        let mut warnings = Vec::new();
        let mut opens = true;
        if kind == FileKind::Jpeg {
            if let Some(height) = Jpeg::read(bytes).check().map_err(|error| not_converted(error, kind))? {
                opens = !height.prevents_opening();
                if opens {
                    warnings.push(wrong_height(height));
                } else if !may_convert {
                    return Err(wrong_height(height));
                }
            }
        } else if kind.is_cut_short(bytes) {
            return Err(cut_short(kind));
        } else if kind == FileKind::Pdf {
            warnings.extend(check_pdf(bytes)?);
        }

        let file = |format, converted| Self { format, size: bytes.len(), sha256: sha256(bytes), converted };
        let wrong_format =
            |remedy| WRONG_FORMAT.flaw(format!("is {}, which CBSA does not take.", kind.described()), remedy);
        match (Format::of(kind), kind) {
            // What can go as it is, must: `converted` is part of the content by which a duplicate is told.
            (Some(format), _) if bytes.len() <= MAX_IMAGE && opens => {
                Ok(Checked { file: file(format, false), note: None, warnings })
            }
            (
                _,
                FileKind::Tiff
                | FileKind::Jpeg
                | FileKind::Png
                | FileKind::Bmp
                | FileKind::WebP
                | FileKind::Pdf,
            ) if may_convert => {
                let converted =
                    picture::to_fit(bytes, MAX_IMAGE).map_err(|error| not_converted(error, kind))?;
                let format = Format::of(converted.kind).expect("CBSA takes both PDF and JPEG");
                let remedy =
                    "Check the original. If anything is missing, scan it again and send it as a change.";
                warnings
                    .extend(converted.warnings.into_iter().map(|warning| IMPERFECT.flaw(warning, remedy)));
                Ok(Checked { file: file(format, true), note: Some(converted.note), warnings })
            }
            (Some(_), _) => Err(too_large(size, may_convert)),
            (None, FileKind::Tiff) => Err(wrong_format(
                "Scan it as PDF, or have the admin set `convert = true` for this route, which makes a PDF of it.",
            )),
            (None, FileKind::WebP) => Err(wrong_format(
                "Save it as JPEG, or have the admin set `convert = true` for this route, which makes a JPEG of it.",
            )),
            (None, FileKind::Heic) => Err(wrong_format(
                "Export it as JPEG, or set the camera to take JPEG photos. Renaming it is not enough.",
            )),
            (None, _) => Err(wrong_format(
                "Save or scan it as PDF, PNG, JPEG, GIF, BMP, RTF or a Word document. Renaming it is not enough.",
            )),
        }
    }

    /// The size of the largest file that is worth reading.
    pub fn limit(may_convert: bool) -> u64 {
        if may_convert { picture::MAX_ORIGINAL } else { MAX_IMAGE as u64 }
    }

    /// What it takes up in a message. One that is converted travels alone.
    pub fn room(&self) -> usize {
        if self.converted { MAX_IMAGE } else { self.size }
    }

    pub fn as_sent<'a>(&self, original: &'a [u8]) -> Cow<'a, [u8]> {
        if !self.converted {
            return original.into();
        }
        picture::to_fit(original, MAX_IMAGE)
            .expect("it was converted in the same way when it was read")
            .bytes
            .into()
    }
}

/// Gives a warning, if there is one.
fn check_pdf(bytes: &[u8]) -> Result<Option<Flaw>, Flaw> {
    if picture::needs_password(bytes) {
        return Err(LOCKED.flaw(
            "is a PDF document that needs a password, so nobody at CBSA could open it.",
            "Open it with its password, and save or print it as a PDF without one.",
        ));
    }
    let prefix = pdf_prefix(bytes).unwrap_or_default();
    if prefix.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(prefix).trim_ascii().is_empty() {
        return Ok(None);
    }
    Ok(Some(IMPERFECT.flaw(
        format!("has {} bytes before its PDF header, which most viewers pass over.", prefix.len()),
        "If CBSA rejects it, open it and save it as a new PDF.",
    )))
}

fn wrong_height(height: WrongHeight) -> Flaw {
    let WrongHeight { stated, real } = height;
    let predicate = format!("is a JPEG image that states a height of {stated} pixels and has {real}");
    if height.prevents_opening() {
        let remedy = "Scan it as PDF, or have the admin set `convert = true` for this route, which corrects the height.";
        WRONG_HEIGHT.flaw(format!("{predicate}, so most viewers cannot open it."), remedy)
    } else {
        WRONG_HEIGHT.flaw(format!("{predicate}."), "Check that it shows the whole page.")
    }
}

fn not_converted(error: ConvertError, kind: FileKind) -> Flaw {
    match error {
        ConvertError::CutShort => cut_short(kind),
        ConvertError::Damaged => CUT_SHORT.flaw(
            format!("is {} that is damaged: part of its picture is missing.", kind.described()),
            "Copy or scan it again, and check that it shows the whole page.",
        ),
        ConvertError::Sealed(how) => TOO_LARGE.flaw(
            format!("is too large for CBSA's messages of 4 MB, and is not shrunk because it is {how}."),
            "Ask its issuer for a smaller file.",
        ),
        ConvertError::DoesNotFit => TOO_LARGE.flaw(
            "cannot be made small enough for CBSA's messages of 4 MB and stay legible.",
            "Scan it in black and white, or as several documents.",
        ),
        ConvertError::OverLimit(how) => NOT_CONVERTED.flaw(
            format!("is too large to convert: it {how}."),
            "Scan it at a lower resolution, or as several documents.",
        ),
        ConvertError::Unsupported(why) => NOT_CONVERTED.flaw(
            format!("cannot be converted ({why})."),
            "Check that it opens, and scan or save it as PDF.",
        ),
    }
}

fn cut_short(kind: FileKind) -> Flaw {
    let predicate = format!("is {} whose end is missing.", kind.described());
    CUT_SHORT.flaw(predicate, "Copy or scan it again, and check that it opens.")
}

fn too_large(size: u64, may_convert: bool) -> Flaw {
    let conversion = if may_convert {
        format!(
            "Only a PDF, TIFF, JPEG, PNG, BMP or WebP of up to {} MiB can be shrunk.",
            picture::MAX_ORIGINAL >> 20
        )
    } else {
        "The admin can also set `convert = true` for this route, which shrinks a scan or a photo.".to_owned()
    };
    TOO_LARGE.flaw(
        format!("has {size} bytes, and at most {MAX_IMAGE} fit in CBSA's messages of 4 MB."),
        format!("Scan it again at a lower resolution, or in black and white. {conversion}"),
    )
}

/// The guide equates it with EDIFACT's data element 1004, which holds 70 characters.
fn reference(text: &str) -> Result<String, Flaw> {
    if text.contains("E+") {
        refuse_float(text)?;
    }
    if text.chars().count() > 70 {
        return Err(NOT_A_CODE
            .flaw("is longer than the 70 characters of a reference.", "Type only the document's number."));
    }
    Ok(text.to_owned())
}
