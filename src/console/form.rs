//! What travels in the console's forms and addresses.

use std::sync::LazyLock;

use crate::model::status::words;

/// The CSRF token in every form. Another site cannot read our pages, and so cannot know it. It outlasts a reload of the
/// config.
pub static TOKEN: LazyLock<String> = LazyLock::new(|| uuid::Uuid::new_v4().simple().to_string());

/// A query or a form.
pub struct Fields(Vec<(String, String)>);

impl Fields {
    pub fn parse(encoded: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(encoded).into_owned().collect())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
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
            Self::Dismissed => "Dismissed. The files and their reports are where they were.",
        }
    }
}
