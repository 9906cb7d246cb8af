//! Finds out who a request is from: by a trusted proxy's word, an account's password, or the shared one.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use aws_lc_rs::constant_time::verify_slices_are_equal;
use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use http::{HeaderMap, header};
use secrecy::ExposeSecret;
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;
use tracing::warn;

use super::context::Visitor;
use super::throttle::{Source, Throttle, TooSoon};
use crate::config::{Access, PasswordHash, Proxy, Role};
use crate::model::actor::Actor;
use crate::report::wording::one_line;

const COOKIE: &str = "borderdrop-browser";

/// For [`seal`]. It outlasts a reload of the config.
static KEY: LazyLock<hmac::Key> =
    LazyLock::new(|| hmac::Key::new(hmac::HMAC_SHA256, uuid::Uuid::new_v4().as_bytes()));

pub struct SignIn {
    access: Access,
    throttle: Throttle,
    /// One hash is worked out at a time.
    hashing: Arc<Semaphore>,
    /// The seal of each account's password, once it has been given. A browser sends it with every request.
    proven: Mutex<HashMap<String, String>>,
}

pub struct Admitted {
    pub visitor: Visitor,
    /// For `Set-Cookie`. It lets nobody in, and only spares this browser the waits that others have earned.
    pub cookie: Option<String>,
}

pub enum Refused {
    /// The password is missing or wrong.
    Password,
    /// Only the proxy can let people in, and it has named nobody.
    NotNamed,
    /// The proxy has named somebody who has no account, and needs one.
    NoAccount,
    TooSoon(Duration),
}

/// From Basic authentication (RFC 7617).
struct Credentials {
    name: String,
    password: String,
}

impl SignIn {
    pub fn new(access: &Access) -> Self {
        Self {
            access: access.clone(),
            throttle: Throttle::new(),
            hashing: Arc::new(Semaphore::new(1)),
            proven: Mutex::default(),
        }
    }

    /// `caller` is the other end of the connection.
    pub async fn admit(&self, headers: &HeaderMap, caller: IpAddr) -> Result<Admitted, Refused> {
        if self.access.is_open() {
            return Ok(Admitted { visitor: Visitor::unnamed(Role::Operator), cookie: None });
        }
        let proxy = self.access.proxy.as_ref().filter(|proxy| proxy.is_at(caller));
        if let Some(proxy) = proxy
            && let Some(name) = name_from(proxy, headers)
        {
            let account = self.access.account(&name);
            let role = account.map(|account| account.role).or(proxy.role).ok_or(Refused::NoAccount)?;
            let name = account.map_or(name, |account| account.name.as_str().to_owned());
            return Ok(Admitted { visitor: Visitor { actor: Actor::Console(name), role }, cookie: None });
        }
        if !self.access.takes_passwords() {
            return Err(Refused::NotNamed);
        }
        let address = proxy.and_then(|proxy| forwarded_for(proxy, headers)).unwrap_or(caller);
        self.admit_by_password(headers, address).await
    }

    async fn admit_by_password(&self, headers: &HeaderMap, address: IpAddr) -> Result<Admitted, Refused> {
        let offered = Credentials::of(headers).ok_or(Refused::Password)?;
        let account = self.access.account(&offered.name).map(|account| account.name.as_str());
        let known_as = account.unwrap_or_default();
        let cookie = format!("{COOKIE}={}", seal("browser", known_as));
        let is_known = cookies(headers).any(|sent| is_same(sent, &cookie));
        let source = if is_known { Source::Browser(known_as.to_owned()) } else { Source::at(address) };
        match self.throttle.attempt(source, self.judge(&offered)).await {
            Ok(Some(visitor)) => {
                let cookie = format!("{cookie}; Path=/; Max-Age=31536000; HttpOnly; SameSite=Lax");
                Ok(Admitted { visitor, cookie: (!is_known).then_some(cookie) })
            }
            Ok(None) => {
                // A name without an account is not logged: it may be a password in the wrong field.
                let whose = account.map(|name| format!(" for {name}")).unwrap_or_default();
                warn!("A wrong password{whose} came to the console from {address}.");
                Err(Refused::Password)
            }
            Err(TooSoon { wait }) => Err(Refused::TooSoon(wait)),
        }
    }

    async fn judge(&self, offered: &Credentials) -> Option<Visitor> {
        let shared = self.access.password.as_ref();
        if shared.is_some_and(|shared| is_same(&offered.password, shared.expose_secret())) {
            return Some(Visitor::unnamed(Role::Operator));
        }
        let account = self.access.account(&offered.name);
        let Some((account, hash)) = account.and_then(|account| Some((account, account.hash.as_ref()?)))
        else {
            // It takes as long as a wrong password, so that the time does not tell which names exist.
            let any = self.access.accounts.iter().find_map(|account| account.hash.as_ref())?;
            self.verify(any, "").await;
            return None;
        };
        let name = account.name.as_str();
        let sealed = seal("password", &offered.password);
        let proven = || self.proven.lock().unwrap_or_else(PoisonError::into_inner);
        let is_proven = proven().get(name).is_some_and(|proven| is_same(&sealed, proven));
        if !is_proven && !self.verify(hash, &offered.password).await {
            return None;
        }
        proven().insert(name.to_owned(), sealed);
        Some(Visitor { actor: Actor::Console(name.to_owned()), role: account.role })
    }

    async fn verify(&self, hash: &PasswordHash, password: &str) -> bool {
        let permit = Arc::clone(&self.hashing).acquire_owned().await;
        let hash = hash.clone();
        let password = password.to_owned();
        let verifying = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            let began = Instant::now();
            let is_right = hash.is_of(&password);
            if !is_right {
                // So wrong passwords take at most half of one core, from however many addresses.
                std::thread::sleep(began.elapsed());
            }
            is_right
        });
        verifying.await.unwrap_or(false)
    }
}

impl Credentials {
    fn of(headers: &HeaderMap) -> Option<Self> {
        let (scheme, encoded) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
        if !scheme.eq_ignore_ascii_case("basic") {
            return None;
        }
        let decoded = String::from_utf8(BASE64_STANDARD.decode(encoded.trim()).ok()?).ok()?;
        let (name, password) = decoded.split_once(':')?;
        Some(Self { name: name.to_owned(), password: password.to_owned() })
    }
}

/// With two such headers, the proxy has passed on one from the browser, and neither is believed.
fn name_from(proxy: &Proxy, headers: &HeaderMap) -> Option<String> {
    let values: Vec<_> = headers.get_all(proxy.header.as_ref()?).iter().collect();
    let [value] = values.as_slice() else { return None };
    let name = one_line(&String::from_utf8_lossy(value.as_bytes())).trim().to_owned();
    if name.is_empty() { None } else { Some(name) }
}

/// The last address that is not the proxy's own. Those before it are only the browser's word.
fn forwarded_for(proxy: &Proxy, headers: &HeaderMap) -> Option<IpAddr> {
    let list = headers.get_all("x-forwarded-for").iter().next_back()?.to_str().ok()?;
    let mut addresses = list.rsplit(',').map_while(|address| address.trim().parse().ok());
    addresses.find(|address| !proxy.is_at(*address))
}

fn cookies(headers: &HeaderMap) -> impl Iterator<Item = &str> {
    let lists = headers.get_all(header::COOKIE).iter().filter_map(|list| list.to_str().ok());
    lists.flat_map(|list| list.split(';')).map(str::trim)
}

/// Stands for `text`, and only this process can make it.
fn seal(purpose: &str, text: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(hmac::sign(&KEY, format!("{purpose}:{text}").as_bytes()))
}

/// Constant-time: the time that it takes tells neither where they differ nor how long the secret is.
pub fn is_same(offered: &str, secret: &str) -> bool {
    verify_slices_are_equal(&Sha256::digest(offered), &Sha256::digest(secret)).is_ok()
}
