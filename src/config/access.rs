//! Who may use the console: the shared `password`, `[console.accounts]` and `[console.proxy]`.

use std::net::IpAddr;
use std::str::FromStr;

use argon2::{Algorithm, Argon2, Params, PasswordHasher, PasswordVerifier};
use http::HeaderName;
use ipnet::IpNet;
use secrecy::{ExposeSecret, SecretString};

use crate::formats::settings::{MASK, Section};
use crate::model::actor::LONGEST_NAME;
use crate::model::status::words;

pub const MIN_PASSWORD_LENGTH: usize = 12;

#[derive(Clone)]
pub struct Access {
    /// Whoever knows it is an operator without a name.
    pub password: Option<SecretString>,
    pub accounts: Vec<Account>,
    pub proxy: Option<Proxy>,
}

words! {
    pub enum Role {
        /// Sees everything, and changes nothing.
        Viewer = "viewer",
        Operator = "operator",
    }
}

#[derive(Clone)]
pub struct Account {
    pub name: AccountName,
    pub role: Role,
    /// Without one, the account only gives a role to a name from the proxy.
    pub hash: Option<PasswordHash>,
}

#[derive(Clone)]
pub struct AccountName(String);

/// An Argon2 hash, with its salt and its costs.
#[derive(Clone)]
pub struct PasswordHash(argon2::PasswordHash);

/// A reverse proxy that we believe about who is asking.
#[derive(Clone)]
pub struct Proxy {
    addresses: Vec<IpNet>,
    /// Where it puts the name of the person whom it has signed in.
    pub header: Option<HeaderName>,
    /// Of a name that has no account. `None` keeps them out.
    pub role: Option<Role>,
}

impl Access {
    /// Whether everybody who can reach the console is let in.
    pub fn is_open(&self) -> bool {
        !self.takes_passwords() && self.proxy.as_ref().is_none_or(|proxy| proxy.header.is_none())
    }

    pub fn takes_passwords(&self) -> bool {
        self.password.is_some() || self.accounts.iter().any(|account| account.hash.is_some())
    }

    pub fn account(&self, name: &str) -> Option<&Account> {
        self.accounts.iter().find(|account| account.name.is(name))
    }
}

impl Proxy {
    pub fn is_at(&self, address: IpAddr) -> bool {
        self.addresses.iter().any(|network| network.contains(&address.to_canonical()))
    }
}

impl AccountName {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    fn is(&self, typed: &str) -> bool {
        self.0.to_lowercase() == typed.trim().to_lowercase()
    }
}

impl FromStr for AccountName {
    type Err = String;

    /// HTTP Basic ends the name at its first colon.
    fn from_str(name: &str) -> Result<Self, String> {
        let is_fit = (1..=LONGEST_NAME).contains(&name.chars().count())
            && name == name.trim()
            && !name.contains(|letter: char| letter == ':' || letter.is_control());
        if !is_fit {
            return Err(format!(
                "A name has 1 to {LONGEST_NAME} characters, with no colon in it and no blank at either end."
            ));
        }
        Ok(Self(name.to_owned()))
    }
}

impl PasswordHash {
    /// Argon2id, at the crate's default costs.
    pub fn of(password: &str) -> anyhow::Result<Self> {
        let mut salt = [0; 16];
        aws_lc_rs::rand::fill(&mut salt).map_err(|_| anyhow::anyhow!("the system gives no random bytes"))?;
        let hash = Argon2::default().hash_password_with_salt(password.as_bytes(), &salt);
        Ok(Self(hash.map_err(|error| anyhow::anyhow!("the password cannot be hashed: {error}"))?))
    }

    /// It is slow by design, so call it on a thread that may block.
    pub fn is_of(&self, password: &str) -> bool {
        Argon2::default().verify_password(password.as_bytes(), &self.0).is_ok()
    }

    /// As the config has it.
    pub fn encoded(&self) -> String {
        self.0.to_string()
    }

    fn parse(encoded: &str) -> Result<Self, String> {
        let is_usable = |hash: &argon2::PasswordHash| {
            Algorithm::try_from(hash.algorithm.as_str()).is_ok()
                && Params::try_from(hash).is_ok()
                && hash.hash.is_some()
        };
        let hash = argon2::PasswordHash::new(encoded).ok().filter(is_usable).map(Self);
        hash.ok_or_else(|| "This is not an Argon2 hash. Make one with `borderdrop account NAME`.".to_owned())
    }
}

/// `is_needed` if other machines can reach the console.
pub(super) fn read(console: &mut Section<'_>, is_needed: bool) -> Access {
    let proxy = read_proxy(console);
    let has_sign_on = proxy.as_ref().is_some_and(|proxy| proxy.header.is_some());
    let accounts = read_accounts(&mut console.section("accounts"), has_sign_on);
    if is_needed && accounts.is_empty() && !has_sign_on {
        console.require(
            "password",
            "needed where other machines can reach the console, which shows personal data, unless there are \
             `accounts` or a `proxy.header`",
        );
    }
    let password = console.secret("password");
    let is_short = |password: &str| password != MASK && password.chars().count() < MIN_PASSWORD_LENGTH;
    if password.as_ref().is_some_and(|password| is_short(password.expose_secret())) {
        console.fault(
            "password",
            format!("This is too easy to guess. Use {MIN_PASSWORD_LENGTH} characters or more."),
        );
    }
    Access { password, accounts, proxy }
}

fn read_accounts(table: &mut Section<'_>, has_sign_on: bool) -> Vec<Account> {
    let mut accounts: Vec<Account> = Vec::new();
    for name in table.keys() {
        let section = &mut table.section(&name);
        let role =
            section.require("role", r#""viewer" or "operator""#).choice("role", &["viewer", "operator"]);
        if !has_sign_on {
            section.require("password-hash", "what `borderdrop account NAME` prints");
        }
        let encoded = section.password("password-hash").filter(|encoded| encoded.expose_secret() != MASK);
        let hash =
            encoded.and_then(|it| section.check("password-hash", PasswordHash::parse(it.expose_secret())));
        if accounts.iter().any(|account| account.name.is(&name)) {
            table.fault(&name, "Another account has this name, in other capitals. Remove one of them.");
        }
        if let Some(name) = table.check(&name, name.parse()) {
            let role = role.and_then(|role| role.parse().ok()).unwrap_or(Role::Viewer);
            accounts.push(Account { name, role, hash });
        }
    }
    accounts
}

fn read_proxy(console: &mut Section<'_>) -> Option<Proxy> {
    let is_wanted = console.has("proxy");
    let section = &mut console.section("proxy");
    if is_wanted {
        section.require("addresses", r#"the addresses that the proxy connects from, such as ["127.0.0.1"]"#);
    }
    if section.has("role") {
        section.require("header", r#"the header with the person's name, such as "X-Forwarded-User""#);
    }
    let typed = section.get::<Vec<String>>("addresses");
    if typed.as_ref().is_some_and(Vec::is_empty) {
        section.fault("addresses", "This is empty. Give the addresses that the proxy connects from.");
    }
    let addresses = typed.iter().flatten().filter_map(|it| section.check("addresses", network(it))).collect();
    let header = section.parsed("header");
    let role = section.choice("role", &["viewer", "operator", "none"]).unwrap_or("viewer").parse().ok();
    is_wanted.then_some(Proxy { addresses, header, role })
}

fn network(text: &str) -> Result<IpNet, String> {
    match text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)) {
        Ok(network) if network.prefix_len() > 0 => Ok(network),
        Ok(_) => {
            Err(format!("{text:?} is every address, so anybody could give any name. Give the proxy's own."))
        }
        Err(_) => Err(format!(r#"{text:?} is neither an IP address nor a network such as "10.1.2.0/24"."#)),
    }
}
