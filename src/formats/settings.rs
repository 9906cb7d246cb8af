//! One table of the config file, read key by key so that every fault is found in one pass.

use std::cell::RefCell;
use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use secrecy::SecretString;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

/// What stands in for a secret wherever one would be shown.
pub const MASK: &str = "********";

/// The world outside the config file. An error is a sentence for the admin.
pub trait ConfigEnv {
    fn secret(&self, source: SecretSource) -> Result<SecretString, String>;
    /// A secret that opens a file, and never leaves this machine.
    fn password(&self, source: SecretSource) -> Result<SecretString, String> {
        self.secret(source)
    }

    /// `path` is relative to the config file.
    fn file(&self, path: &str) -> Result<Vec<u8>, String>;

    /// False for a command that sends nothing, which masks secrets and leaves keys and certificates unread.
    fn has_keys(&self) -> bool {
        true
    }
}

pub enum SecretSource {
    Literal(String),
    Env(String),
    File(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    /// The keys that lead to the faulty value. A place in a list is a key such as `[2]`, counted from 1.
    pub path: Vec<String>,
    pub text: String,
    /// The key is unknown where it stands, and may belong to a table above it.
    is_stray_key: bool,
}

impl Fault {
    /// As in `routes.parcels.skip[2].field`.
    pub fn key(&self) -> String {
        dotted(&self.path)
    }
}

fn dotted(path: &[String]) -> String {
    path.join(".").replace(".[", "[")
}

/// Each getter takes its key out and notes any fault. The keys left over when it is dropped are unknown.
///
/// So read every key before the first `?`: an early return would have the rest reported as unknown.
pub struct Section<'a> {
    table: Table,
    path: Vec<String>,
    known: Vec<String>,
    faults: &'a RefCell<Vec<Fault>>,
    env: &'a dyn ConfigEnv,
}

impl<'a> Section<'a> {
    pub fn root(table: Table, faults: &'a RefCell<Vec<Fault>>, env: &'a dyn ConfigEnv) -> Self {
        Self { table, path: Vec::new(), known: Vec::new(), faults, env }
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.contains_key(key)
    }

    /// The value under `key`, which stays to be read.
    pub fn peek(&self, key: &str) -> Option<&Value> {
        self.table.get(key)
    }

    pub fn fault(&self, key: &str, text: impl Into<String>) {
        self.fault_at(self.path_to(key), text);
    }

    /// Notes a fault anywhere in the file. `path` is from [`Self::path_to`].
    pub fn fault_at(&self, path: Vec<String>, text: impl Into<String>) {
        self.faults.borrow_mut().push(Fault { path, text: text.into(), is_stray_key: false });
    }

    /// Takes `key` out, and notes a fault at it.
    pub fn refuse(&mut self, key: &str, text: impl Into<String>) {
        self.table.remove(key);
        self.fault(key, text);
    }

    /// How many faults the whole file has shown so far.
    pub fn fault_count(&self) -> usize {
        self.faults.borrow().len()
    }

    /// One of a few words, if the key is there.
    pub fn choice(&mut self, key: &str, words: &[&'static str]) -> Option<&'static str> {
        let typed = self.text(key)?;
        if let Some(word) = words.iter().find(|word| word.eq_ignore_ascii_case(&typed)) {
            return Some(word);
        }
        let hint = match nearest(&typed, words.iter().copied()) {
            Some(word) => format!("Did you mean \"{word}\"?"),
            None => format!("Give one of: {}.", words.join(", ")),
        };
        self.fault(key, format!("\"{typed}\" cannot stand here. {hint}"));
        None
    }

    /// Notes a fault if `key` is absent. `what` completes "It is ...". Call it before the getter.
    pub fn require(&mut self, key: &str, what: &str) -> &mut Self {
        if !self.has(key) {
            self.fault(key, format!("This key is missing. It is {what}."));
        }
        self
    }

    pub fn get<T: DeserializeOwned>(&mut self, key: &str) -> Option<T> {
        let read = self.take(key)?.try_into();
        self.check(key, read.map_err(|error: toml::de::Error| sentence(error.message())))
    }

    /// A string that is not blank.
    pub fn text(&mut self, key: &str) -> Option<String> {
        let read = match self.take(key)? {
            Value::String(text) if text.trim().is_empty() => Err("This is empty. Give a value.".to_owned()),
            Value::String(text) if text.contains(char::is_control) => {
                Err("This holds a line break or another control character. Remove it.".to_owned())
            }
            Value::String(text) => Ok(text.trim().to_owned()),
            other => Err(format!("This is {}, not text. Put it in quotes.", kind_of(&other))),
        };
        self.check(key, read)
    }

    pub fn parsed<T: FromStr<Err: Display>>(&mut self, key: &str) -> Option<T> {
        let read = self.text(key)?.parse().map_err(|error: T::Err| sentence(&error.to_string()));
        self.check(key, read)
    }

    pub fn number(&mut self, key: &str, range: std::ops::RangeInclusive<u32>) -> Option<u32> {
        let number = self.take(key)?.as_integer().and_then(|number| u32::try_from(number).ok());
        let wanted =
            format!("Give a whole number from {} to {}, without quotes.", range.start(), range.end());
        self.check(key, number.filter(|number| range.contains(number)).ok_or(wanted))
    }

    pub fn duration(&mut self, key: &str) -> Option<Duration> {
        let read = self.take(key)?.as_str().and_then(parse_duration);
        let wanted = r#"Give a length of time in quotes, such as "500ms", "30s", "10m", "24h" or "7d"."#;
        self.check(key, read.ok_or_else(|| wanted.to_owned()))
    }

    /// No fault ever quotes the value. A faulty secret reads as a mask, so that the search for faults goes on.
    pub fn secret(&mut self, key: &str) -> Option<SecretString> {
        self.hidden(key, ConfigEnv::secret)
    }

    /// A secret that goes into no request, and so is never looked for in a reply.
    pub fn password(&mut self, key: &str) -> Option<SecretString> {
        self.hidden(key, ConfigEnv::password)
    }

    fn hidden(
        &mut self,
        key: &str,
        reveal: impl FnOnce(&(dyn ConfigEnv + 'a), SecretSource) -> Result<SecretString, String>,
    ) -> Option<SecretString> {
        let source = match self.take(key)? {
            Value::String(secret) if names_a_variable(&secret) => {
                let text = r#"This looks like the name of an environment variable, but would be sent as it stands. Write { env = "NAME" }, without quotes around the braces."#;
                self.fault(key, text);
                return Some(MASK.into());
            }
            Value::String(secret) => Some(SecretSource::Literal(secret)),
            Value::Table(table) if table.len() == 1 => table.into_iter().find_map(|entry| match entry {
                (way, Value::String(name)) if way == "env" => Some(SecretSource::Env(name)),
                (way, Value::String(path)) if way == "file" => Some(SecretSource::File(path)),
                _ => None,
            }),
            _ => None,
        };
        let wanted = r#"A secret is text in quotes, { env = "NAME" } or { file = "path" }."#;
        let read = source.ok_or_else(|| wanted.to_owned()).and_then(|source| reveal(self.env, source));
        Some(self.check(key, read).unwrap_or_else(|| MASK.into()))
    }

    /// The bytes of the file that `key` names.
    pub fn file(&mut self, key: &str) -> Option<Vec<u8>> {
        let path = self.text(key)?;
        self.check(key, self.env.file(&path))
    }

    /// Like [`Self::file`] for a key or a certificate, but `None` without a fault if the command sends nothing.
    pub fn key_file(&mut self, key: &str) -> Option<Vec<u8>> {
        if self.env.has_keys() { self.file(key) } else { self.text(key).and(None) }
    }

    /// The table under `key`, which is empty if the key is absent.
    pub fn section(&mut self, key: &str) -> Section<'a> {
        let table = match self.take(key) {
            None => Table::new(),
            Some(Value::Table(table)) => table,
            Some(other) => {
                self.fault(
                    key,
                    format!("This is {}, not a table such as {{ key = \"value\" }}.", kind_of(&other)),
                );
                Table::new()
            }
        };
        Section { table, path: self.path_to(key), known: Vec::new(), ..*self }
    }

    /// The list under `key`, as a table whose [`Self::keys`] are its places. A lone value is a list of one.
    pub fn list(&mut self, key: &str) -> Section<'a> {
        let items = match self.take(key) {
            None => Vec::new(),
            Some(Value::Array(items)) => items,
            Some(lone) => vec![lone],
        };
        let table =
            (1..).zip(items).map(|(number, item): (usize, Value)| (format!("[{number}]"), item)).collect();
        Section { table, path: self.path_to(key), known: Vec::new(), ..*self }
    }

    /// Each text of the list under `key` that can be parsed.
    pub fn parsed_list<T: FromStr<Err: Display>>(&mut self, key: &str) -> Vec<T> {
        let mut list = self.list(key);
        list.keys().iter().filter_map(|place| list.parsed(place)).collect()
    }

    /// The keys not yet read, for a table whose keys the admin chooses. A list's places come in their order.
    pub fn keys(&self) -> Vec<String> {
        let mut keys: Vec<String> = self.table.keys().cloned().collect();
        keys.sort_by_key(|key| list_place(key));
        keys
    }

    /// Drops the remaining keys unjudged, when an earlier fault makes their meaning unknown.
    pub fn abandon(&mut self) {
        self.table.clear();
    }

    /// Turns an error into a fault at `key`.
    pub fn check<T>(&self, key: &str, read: Result<T, String>) -> Option<T> {
        read.map_err(|text| self.fault(key, text)).ok()
    }

    fn take(&mut self, key: &str) -> Option<Value> {
        self.known.push(key.to_owned());
        self.table.remove(key)
    }

    pub fn path_to(&self, key: &str) -> Vec<String> {
        self.path.iter().cloned().chain([key.to_owned()]).collect()
    }
}

impl Drop for Section<'_> {
    fn drop(&mut self) {
        let mut faults = self.faults.borrow_mut();
        // In TOML a key belongs to the last [table] above it, which surprises whoever adds one at the end.
        for fault in faults.iter_mut() {
            if fault.is_stray_key
                && fault.path.len() > self.path.len() + 1
                && fault.path.starts_with(&self.path)
                && fault.path.last().is_some_and(|key| self.known.contains(key))
            {
                fault.is_stray_key = false;
                fault.text = if self.path.is_empty() {
                    "This is a top-level key, and here it falls into the [table] above it. Move it to the top of \
                     the file, above the first [table]."
                        .to_owned()
                } else {
                    let table = dotted(&self.path);
                    format!(
                        "This is a key of [{table}], and here it falls into another table. Move it up, to directly below [{table}]."
                    )
                };
            }
        }
        for key in self.table.keys() {
            let hint = match nearest(key, self.known.iter().map(String::as_str)) {
                Some(known) => format!("Did you mean `{known}`?"),
                None => "Remove it, or see docs/configuration.md.".to_owned(),
            };
            let text = format!("There is no such key. {hint}");
            faults.push(Fault { path: self.path_to(key), text, is_stray_key: true });
        }
    }
}

/// The place in its list that a key such as `[2]` stands for, from 0.
pub fn list_place(key: &str) -> Option<usize> {
    key.strip_prefix('[')?.strip_suffix(']')?.parse::<usize>().ok()?.checked_sub(1)
}

/// `${NAME}`, `%NAME%` and the like, which other programs would replace.
fn names_a_variable(secret: &str) -> bool {
    let is_name = |name: &str| {
        name.starts_with(|letter: char| letter.is_ascii_alphabetic() || letter == '_')
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    let between = |start: &str, end: &str| secret.strip_prefix(start)?.strip_suffix(end);
    // Without brackets, only a name such as $API_SECRET is unlikely to be a password.
    let bare = between("$", "").filter(|name| name.contains('_') && *name == name.to_uppercase());
    let forms = [between("${", "}"), between("${env:", "}"), between("%", "%"), between("$env:", ""), bare];
    forms.into_iter().flatten().any(is_name) || secret.replace(' ', "").starts_with("{env=")
}

/// The name that `typed` is most likely a slip for, if any is close.
pub fn nearest<'n>(typed: &str, names: impl IntoIterator<Item = &'n str>) -> Option<&'n str> {
    let typed = typed.to_lowercase();
    names
        .into_iter()
        .map(|name| (strsim::normalized_damerau_levenshtein(&typed, &name.to_lowercase()), name))
        .filter(|(likeness, _)| *likeness >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}

/// At most a century, so that adding it to any clock cannot overflow.
fn parse_duration(text: &str) -> Option<Duration> {
    let span: jiff::Span = text.trim().parse().ok()?;
    let exact = span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok()?;
    Duration::try_from(exact).ok().filter(|duration| duration.as_secs() <= 100 * 366 * 86_400)
}

fn kind_of(value: &Value) -> &'static str {
    match value {
        Value::String(_) => "text",
        Value::Integer(_) | Value::Float(_) => "a number",
        Value::Boolean(_) => "true or false",
        Value::Datetime(_) => "a date",
        Value::Array(_) => "a list",
        Value::Table(_) => "a table",
    }
}

fn sentence(message: &str) -> String {
    let mut letters = message.trim().trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

/// For settings with no file or environment around them.
struct Nowhere;

impl ConfigEnv for Nowhere {
    fn secret(&self, source: SecretSource) -> Result<SecretString, String> {
        match source {
            SecretSource::Literal(secret) => Ok(secret.into()),
            SecretSource::Env(name) | SecretSource::File(name) => Err(format!("{name} is not there.")),
        }
    }

    fn file(&self, path: &str) -> Result<Vec<u8>, String> {
        Err(format!("{path} is not there."))
    }
}

/// What `read` makes of a table in which every key has its default.
pub fn with_no_keys<T>(read: impl FnOnce(&mut Section<'_>) -> T) -> T {
    read(&mut Section::root(Table::new(), &RefCell::default(), &Nowhere))
}

#[cfg(test)]
pub fn from_toml<T>(text: &str, read: impl FnOnce(&mut Section<'_>) -> T) -> (T, Vec<Fault>) {
    let faults = RefCell::default();
    let value = read(&mut Section::root(text.parse().expect("test TOML"), &faults, &Nowhere));
    (value, faults.into_inner())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_fault_is_found_in_one_pass() {
        let ((), faults) = from_toml("timeuot = '5s'\nrate = 'x'\nkey = 271828", |section| {
            section.duration("timeout");
            section.number("rate", 1..=9);
            section.secret("key");
            section.require("url", "the address").text("url");
        });
        let keys: Vec<_> = faults.iter().map(|fault| fault.path.join(".")).collect();
        assert_eq!(keys, ["rate", "key", "url", "timeuot"]);
        assert!(faults[3].text.contains("`timeout`"));
        assert!(!faults[1].text.contains("271828"));
    }

    #[test]
    fn durations_read_as_people_write_them() {
        for (text, millis) in
            [("500ms", 500), ("2s", 2000), ("1.5s", 1500), ("1h 30m", 5_400_000), ("1d", 86_400_000)]
        {
            assert_eq!(parse_duration(text), Some(Duration::from_millis(millis)), "{text}");
        }
        for text in ["", "2", "-2s", "soon", "1 month"] {
            assert_eq!(parse_duration(text), None, "{text}");
        }
    }
}
