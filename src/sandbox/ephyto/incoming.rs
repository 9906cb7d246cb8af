//! The queue of envelopes for our country: a folder, in which each XML file is one envelope.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::Context;
use aws_lc_rs::digest::{SHA256, digest};
use base64::prelude::{BASE64_STANDARD, Engine};

use super::directory::HOME;
use super::header::Header;
use super::schema::Receipt;
use crate::sandbox::xml;

pub const SAMPLE: &str = include_str!("sample-certificate.xml");

/// Puts a certificate from New Zealand in the incoming queue of the sandbox whose folder is `dir`.
pub fn queue_sample_certificate(dir: &Path) -> anyhow::Result<()> {
    let Queue { dir } = Queue::open(dir)?;
    let temporary = dir.join(".sample-certificate.tmp");
    let context = || format!("cannot put the sample certificate in {}", dir.display());
    fs::write(&temporary, SAMPLE).with_context(context)?;
    fs::rename(&temporary, dir.join("sample-certificate.xml")).with_context(context)
}

pub struct Queue {
    dir: PathBuf,
}

pub struct Waiting {
    path: PathBuf,
    pub delivery_number: String,
}

pub struct Envelope {
    pub header: Header,
    bytes: Vec<u8>,
}

impl Queue {
    pub fn open(dir: &Path) -> anyhow::Result<Self> {
        let dir = dir.join("ephyto-incoming");
        fs::create_dir_all(&dir).with_context(|| format!("cannot make {}", dir.display()))?;
        Ok(Self { dir })
    }

    /// In the order of the files' names.
    pub fn list(&self) -> io::Result<Vec<Waiting>> {
        let mut waiting = Vec::new();
        for entry in fs::read_dir(&self.dir)? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.starts_with('.')
                || !name.to_lowercase().ends_with(".xml")
                || !entry.file_type()?.is_file()
            {
                continue;
            }
            // The number outlives a restart, and a new file under an old name is a new envelope.
            let metadata = entry.metadata()?;
            let written = metadata.modified()?.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
            let hash = digest(&SHA256, format!("{name}/{written}/{}", metadata.len()).as_bytes());
            let hash: String = hash.as_ref().iter().take(8).map(|byte| format!("{byte:02X}")).collect();
            waiting.push(Waiting { path: entry.path(), delivery_number: format!("SBX{HOME}M{hash}") });
        }
        waiting.sort_by(|one, other| one.path.cmp(&other.path));
        Ok(waiting)
    }

    /// Moves the file to the receipt's subfolder, with the receiver's remark beside it.
    pub fn acknowledge(&self, waiting: &Waiting, receipt: Receipt, remark: Option<&str>) -> io::Result<()> {
        let folder = self.dir.join(match receipt {
            Receipt::Plain => "acknowledged",
            Receipt::WithWarnings => "warned",
            Receipt::Unreadable => "unreadable",
        });
        fs::create_dir_all(&folder)?;
        let path = folder.join(waiting.path.file_name().unwrap_or_default());
        if let Some(remark) = remark {
            fs::write(path.with_extension("txt"), remark)?;
        }
        fs::rename(&waiting.path, path)
    }
}

impl Waiting {
    /// What the file does not say of its header is made up.
    pub fn read(&self) -> io::Result<Envelope> {
        let bytes = fs::read(&self.path)?;
        let document = xml::parse(&bytes).ok();
        let text = |path| xml::text_at(document.as_ref()?.root_element(), path);
        let code = |path| text(path)?.parse().ok();
        let response_status = code("SPSAcknowledgementDocument/StatusCode");
        let default_kind = if response_status.is_some() { 312 } else { 851 };
        let header = Header {
            from: text("SPSConsignment/ExportSPSCountry/ID").unwrap_or_else(|| "NZ".into()),
            to: HOME.into(),
            kind: code("SPSExchangedDocument/TypeCode").unwrap_or(default_kind),
            status: code("SPSExchangedDocument/StatusCode").or(response_status).unwrap_or(70),
            number: text("SPSExchangedDocument/ID")
                .or_else(|| text("SPSAcknowledgementDocument/ReferenceSPSReferencedDocument/ID"))
                .unwrap_or_else(|| self.path.file_stem().unwrap_or_default().to_string_lossy().into_owned()),
            delivery_number: Some(self.delivery_number.clone()),
            forwardings: Vec::new(),
        };
        Ok(Envelope { header, bytes })
    }
}

impl Envelope {
    /// Its root element, to stand unescaped in Content (5.1.2). `None` if it is not XML.
    pub fn as_element(&self) -> Option<&str> {
        let document = xml::parse(&self.bytes).ok()?;
        document.input_text().get(document.root_element().range())
    }

    /// Bytes that an XML string cannot carry unchanged go as base64 in any case (5.1.2).
    pub fn content(&self, base64: bool) -> String {
        match str::from_utf8(&self.bytes) {
            Ok(text) if !base64 && !text.contains(xml::is_forbidden) => text.to_owned(),
            _ => BASE64_STANDARD.encode(&self.bytes),
        }
    }
}
