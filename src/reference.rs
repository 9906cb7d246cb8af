//! Keeps the reference pages and the templates true to the declarations that the code itself uses.
//!
//! `UPDATE_DOCS=1 cargo test --lib reference` writes the pages afresh.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use crate::formats::table::column::{Column, Need, Scope};
use crate::services::KINDS;

const MADE: &str = "<!-- Made from the source by src/reference.rs. Do not edit. -->";

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_default().replace("\r\n", "\n")
}

fn keep_true(path: &str, wanted: &str) {
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(in_project(path), wanted).unwrap();
    }
    assert!(
        read(&in_project(path)) == wanted,
        "{path} is out of date: UPDATE_DOCS=1 cargo test --lib reference"
    );
}

fn cell(text: &str) -> String {
    text.replace('|', "\\|")
}

#[test]
fn the_columns_page_is_what_the_route_kinds_declare() {
    let mut page = format!(
        "# Columns\n\n{MADE}\n\nWhat each kind of route takes. A route's `defaults` meet any need, and [tables](tables.md) says \
         how headers and values are read.\n"
    );
    for kind in KINDS.iter().flat_map(|kind| kind.routes) {
        writeln!(page, "\n## `{}`\n\n{}", kind.name, kind.summary).unwrap();
        if !kind.columns.is_empty() {
            page +=
                "\n| Column | Needed | Of | Holds | Meaning | Other headers |\n|---|---|---|---|---|---|\n";
        }
        for Column { name, synonyms, kind, need, scope, description, .. } in kind.columns {
            let need = match need {
                Need::Optional => String::new(),
                Need::Required => "yes".to_owned(),
                Need::Unless(other) => format!("unless `{other}`"),
                Need::Present => "may be empty".to_owned(),
            };
            let scope = if let Scope::Part(part) = scope { part } else { "record" };
            let [holds, meaning, others] = [&kind.described(), *description, &synonyms.join(", ")].map(cell);
            writeln!(page, "| `{name}` | {need} | {scope} | {holds} | {meaning} | {others} |").unwrap();
        }
    }
    keep_true("docs/columns.md", &page);
}

#[test]
fn each_template_is_its_kinds_columns_with_their_examples() {
    let config: toml::Table = read(&in_project("config.toml")).parse().unwrap();
    for (route, settings) in config["routes"].as_table().unwrap() {
        assert!(in_project(&format!("inbox-layout/{route}/README.txt")).is_file(), "{route}");
        let mut kinds = KINDS.iter().flat_map(|kind| kind.routes);
        let kind = kinds.find(|kind| settings["kind"].as_str() == Some(kind.name)).unwrap();
        // A route with its own `columns` takes the ERP's files, and not ours.
        if !kind.columns.is_empty() && settings.get("columns").is_none() {
            keep_true(&format!("inbox-layout/{route}/template.csv"), &kind.template());
        }
    }
}

/// Read from the source text, so that no module's codes can be forgotten.
#[test]
fn the_problems_page_has_every_code_once() {
    let mut codes = BTreeMap::new();
    for source in sources(&in_project("src")) {
        for block in source.split("\ncodes! {\n").skip(1).map(|rest| rest.split("\n}").next().unwrap()) {
            let mut meaning = Vec::new();
            for line in block.lines().map(str::trim).filter(|line| !line.is_empty()) {
                if let Some(words) = line.strip_prefix("/// ") {
                    meaning.push(words);
                } else if let Some(id) = line.split('"').nth(1) {
                    assert!(id.len() <= 8, "{id} does not fit in an ERC segment");
                    assert_eq!(
                        codes.insert(id.to_owned(), std::mem::take(&mut meaning).join(" ")),
                        None,
                        "{id}"
                    );
                }
            }
        }
    }
    let mut page = format!(
        "# Problem codes\n\n{MADE}\n\nA code keeps its meaning for good. Any code that is not here is the service's own, such as \
         `E0004`, `ERR002` or `5E9`.\n\n| Code | Meaning |\n|---|---|\n"
    );
    codes.iter().for_each(|(id, meaning)| writeln!(page, "| `{id}` | {} |", cell(meaning)).unwrap());
    keep_true("docs/problems.md", &page);
}

fn sources(dir: &Path) -> Vec<String> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![read(&path)] }).collect()
}
