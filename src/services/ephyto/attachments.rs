//! The files that a table names, and that travel inside its certificates.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

use super::codes::ATTACHMENT;
use super::columns::Phyto;
use crate::formats::file_kind::FileKind;
use crate::formats::picture::needs_password;
use crate::formats::table::column::TypedColumn;
use crate::mapping::{Fields, Record};
use crate::model::flaw::Flaw;
use crate::services::api::{Documents, Wanted};

/// What the Hub's clients report that it takes.
const MAX_BYTES: u64 = 3 * 1024 * 1024;
/// Ours: a table's certificates are held in memory together.
const MAX_TOTAL_BYTES: u64 = 128 * 1024 * 1024;

const COLUMNS: [TypedColumn<str>; 2] = [Phyto::ORIGINAL_FILE, Phyto::ATTACHMENTS];

/// It is part of the record, because a record has room for one document only, and a certificate for many.
#[derive(Clone, Serialize, Deserialize)]
pub struct Attachment {
    pub name: String,
    pub media_type: String,
    /// It is the certificate that re-exported goods came with.
    pub is_original: bool,
    pub base64: String,
}

/// Those of one table.
pub struct Attachments<'a> {
    documents: &'a dyn Documents,
    sum: u64,
}

impl<'a> Attachments<'a> {
    pub fn new(documents: &'a dyn Documents) -> Self {
        Self { documents, sum: 0 }
    }

    pub fn of(&mut self, record: &mut Record<'_>) -> Vec<Attachment> {
        let mut attachments = Vec::new();
        for column in COLUMNS {
            for name in names(&record.fields, column) {
                match self.load(&name, column.name == Phyto::ORIGINAL_FILE.name) {
                    Ok(attachment) => attachments.push(attachment),
                    Err(flaw) => record.report(column, flaw.error(&name)),
                }
            }
        }
        attachments
    }

    fn load(&mut self, name: &str, is_original: bool) -> Result<Attachment, Flaw> {
        let flaw = |predicate: &str, remedy: &str| ATTACHMENT.flaw(predicate, remedy);
        if !is_plain(name) {
            return Err(flaw(
                "is not a plain file name.",
                "Drop the file with the table, and type only its name.",
            ));
        }
        if self.sum > MAX_TOTAL_BYTES {
            return Err(flaw("comes after 128 MiB of attachments in this table.", "Split the table."));
        }
        let document = self.documents.open(&Wanted { name: name.to_owned(), kept: None }, MAX_BYTES);
        let document = document.ok_or_else(|| {
            flaw(
                "did not arrive in this folder.",
                "Check the name, and drop the file together with these rows.",
            )
        })?;
        let bytes =
            document.bytes.ok_or_else(|| flaw("is larger than 3 MiB.", "Scan it at a lower resolution."))?;
        self.sum += document.size;
        let kind = FileKind::of(&bytes);
        let media_type = media_type(kind)
            .ok_or_else(|| flaw(&format!("is {}.", kind.described()), "Save it as PDF, JPEG, PNG or GIF."))?;
        if kind.is_cut_short(&bytes) {
            return Err(flaw("is cut short.", "Copy or scan it again."));
        }
        if kind == FileKind::Pdf && needs_password(&bytes) {
            return Err(flaw(
                "needs a password, so its recipient could not open it.",
                "Save it without one.",
            ));
        }
        let name = name.to_owned();
        let media_type = media_type.to_owned();
        Ok(Attachment { name, media_type, is_original, base64: STANDARD.encode(bytes) })
    }
}

pub fn wanted(fields: &Fields) -> impl Iterator<Item = Wanted> {
    let names = COLUMNS.into_iter().flat_map(|column| names(fields, column));
    names.filter(|name| is_plain(name)).map(|name| Wanted { name, kept: None })
}

/// Whether a dropped file should wait for a table to name it. Anything else is answered at once.
pub fn could_be_one(name: &str, start: &[u8]) -> bool {
    let is_named_as_data =
        [".csv", ".tsv", ".xml", ".xlsx"].iter().any(|end| name.to_lowercase().ends_with(end));
    !is_named_as_data && media_type(FileKind::of(start)).is_some()
}

fn names(fields: &Fields, column: TypedColumn<str>) -> Vec<String> {
    let names = fields.get(column).unwrap_or_default().split([';', '\n']).map(str::trim);
    names.filter(|name| !name.is_empty()).map(str::to_owned).collect()
}

fn is_plain(name: &str) -> bool {
    !name.starts_with('.')
        && !name.contains(|character: char| character.is_control() || "/\\:".contains(character))
}

fn media_type(kind: FileKind) -> Option<&'static str> {
    match kind {
        FileKind::Pdf => Some("application/pdf"),
        FileKind::Jpeg => Some("image/jpeg"),
        FileKind::Png => Some("image/png"),
        FileKind::Gif => Some("image/gif"),
        _ => None,
    }
}
