//! What travels in the console's forms and addresses.

use std::collections::HashMap;
use std::sync::LazyLock;

use bytes::Bytes;
use futures_util::{FutureExt, stream};
use http::{Request, header};

use crate::model::status::words;

/// The CSRF token in every form. Another site cannot read our pages, and so cannot know it. It outlasts a reload of the
/// config.
pub static TOKEN: LazyLock<String> = LazyLock::new(|| uuid::Uuid::new_v4().simple().to_string());

/// In the address of the one form that may be large. A body is read before its sender is known, so only someone who has
/// been shown that form may send a large one.
pub static UPLOAD_TICKET: LazyLock<String> = LazyLock::new(|| uuid::Uuid::new_v4().simple().to_string());

/// The most bytes in the uploads of one form.
pub const UPLOAD_LIMIT: usize = 16 * 1024 * 1024;

/// A query or a form.
#[derive(Default)]
pub struct Fields {
    texts: HashMap<String, Vec<String>>,
    files: HashMap<String, Bytes>,
}

impl Fields {
    pub fn parse(encoded: &[u8]) -> Self {
        let mut fields = Self::default();
        for (name, value) in url::form_urlencoded::parse(encoded).into_owned() {
            fields.texts.entry(name).or_default().push(value);
        }
        fields
    }

    /// A form that cannot be read to its end has no fields.
    pub fn of_body(request: &Request<Bytes>) -> Self {
        let kind = request.headers().get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
        match kind.and_then(|kind| multer::parse_boundary(kind).ok()) {
            // The whole body is at hand, so there is never anything to wait for.
            Some(boundary) => Self::multipart(request.body().clone(), boundary)
                .now_or_never()
                .and_then(Result::ok)
                .unwrap_or_default(),
            None => Self::parse(request.body()),
        }
    }

    async fn multipart(body: Bytes, boundary: String) -> multer::Result<Self> {
        let mut parts = multer::Multipart::new(stream::iter([std::io::Result::Ok(body)]), boundary);
        let mut fields = Self::default();
        while let Some(part) = parts.next_field().await? {
            let name = part.name().unwrap_or_default().to_owned();
            match part.file_name() {
                None => fields.texts.entry(name).or_default().push(part.text().await?),
                // No file was chosen.
                Some("") => {}
                Some(_) => _ = fields.files.insert(name, part.bytes().await?),
            }
        }
        Ok(fields)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    pub fn has(&self, name: &str) -> bool {
        self.texts.contains_key(name)
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.texts.get(name).into_iter().flatten().map(String::as_str)
    }

    /// The name that the browser gives it is not kept.
    pub fn file(&self, name: &str) -> Option<&[u8]> {
        self.files.get(name).map(|bytes| &bytes[..])
    }

    pub fn parsed<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.get(name)?.parse().ok()
    }
}

words! {
    /// What the next page says was done. Its address holds only this word, so a link cannot put text on it.
    pub enum Done {
        Retried = "retried",
        RetriedSome = "retried-some",
        Filed = "filed",
        NotFiled = "not-filed",
        Dismissed = "dismissed",
        Paused = "paused",
        Resumed = "resumed",
        ResumedInPart = "resumed-in-part",
        Corrected = "corrected",
        CorrectedBefore = "corrected-before",
    }
}

impl Done {
    pub fn sentence(self) -> &'static str {
        match self {
            Self::Retried => "The failed records are queued to be sent again.",
            Self::RetriedSome => "Queued to be sent again, except those that a later filing has superseded.",
            Self::Filed => "Marked as filed. An update goes to the outbox.",
            Self::NotFiled => "Marked as not filed, and queued to be sent again.",
            Self::Paused => "Paused. Calls that are under way still finish.",
            Self::Resumed => "Resumed. What has waited is now sent.",
            Self::ResumedInPart => "Resumed, but another pause still holds some files back.",
            Self::Corrected => {
                "The correction is sent. Its outcome goes to the outbox, as an update of this file."
            }
            Self::CorrectedBefore => {
                "That has been corrected already, so nothing was sent twice. The timeline says by whom."
            }
            Self::Dismissed => "Dismissed. The files and their reports are where they were.",
        }
    }
}
