//! A cookie jar that can be emptied, which reqwest's own cannot.

use std::sync::{PoisonError, RwLock};

use reqwest::cookie::{CookieStore, Jar};
use reqwest::header::HeaderValue;
use url::Url;

#[derive(Default)]
pub struct Cookies(RwLock<Jar>);

impl Cookies {
    pub fn has_any(&self, url: &Url) -> bool {
        self.cookies(url).is_some()
    }

    pub fn has(&self, url: &Url, name: &str) -> bool {
        let Some(header) = self.cookies(url) else { return false };
        let pairs = String::from_utf8_lossy(header.as_bytes());
        pairs.split(';').filter_map(|pair| pair.trim().split_once('=')).any(|(cookie, _)| cookie == name)
    }

    pub fn clear(&self) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Jar::default();
    }
}

impl CookieStore for Cookies {
    fn set_cookies(&self, headers: &mut dyn Iterator<Item = &HeaderValue>, url: &Url) {
        self.0.read().unwrap_or_else(PoisonError::into_inner).set_cookies(headers, url);
    }

    fn cookies(&self, url: &Url) -> Option<HeaderValue> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).cookies(url)
    }
}
