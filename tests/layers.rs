//! The structure that docs/architecture.md describes, checked against the paths that the source names.
//!
//! Test code may import anything, and is left out.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, reason = "a test fails by panicking")]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use regex_lite::Regex;

/// Each top-level module, with the modules that it may import.
const LAYERS: &[(&str, &str)] = &[
    ("model", ""),
    ("formats", "model"),
    ("mapping", "model formats"),
    ("services", "model formats mapping"),
    ("report", "model formats mapping services"),
    ("transport", "model formats services"),
    ("folders", "model"),
    ("journal", "model"),
    ("config", "model formats mapping services report transport folders journal"),
    ("engine", "model formats mapping services report transport folders journal config"),
    ("alerts", "model services report transport journal config"),
    ("console", "model formats mapping services report transport folders journal config engine alerts"),
    (
        "cli",
        "model formats mapping services report transport folders journal config engine alerts console sandbox",
    ),
    // It shares nothing with the gateway, so that one mistake cannot agree with itself.
    ("sandbox", ""),
];

/// A path from the crate's root, such as `["engine", "ingest", "inbox"]`.
type ItemPath = Vec<String>;

static MODULES: LazyLock<BTreeMap<ItemPath, Module>> = LazyLock::new(read_crate);

struct Module {
    /// Without comments, literals and unit tests.
    code: String,
    imports: Vec<ItemPath>,
}

#[test]
fn a_module_imports_only_the_layers_below_it() {
    let mut faults = BTreeSet::new();
    for (path, module) in MODULES.iter() {
        let layer = &path[0];
        let Some((_, allowed)) = LAYERS.iter().find(|(name, _)| name == layer) else {
            panic!("give `{layer}` a place in LAYERS and in docs/architecture.md");
        };
        for import in &module.imports {
            if import[0] != *layer && !allowed.split(' ').any(|name| name == import[0]) {
                faults.insert(format!("{} imports {}", path.join("::"), import.join("::")));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn the_engine_knows_no_service_by_name() {
    for (path, module) in MODULES.iter() {
        for import in &module.imports {
            if path[0] == "engine" && import[0] == "services" {
                assert_eq!(import[1], "api", "in {}", path.join("::"));
            }
        }
    }
}

/// A subfolder counts as one file of its folder. A folder's `mod.rs` may both use its files and be used by them, but
/// a name that it only re-exports counts for the file that defines it.
#[test]
fn the_files_of_a_folder_do_not_import_each_other_in_a_cycle() {
    let mut folders: BTreeMap<String, Graph> = BTreeMap::new();
    for (path, module) in MODULES.iter() {
        for import in &module.imports {
            let target = defining_module(&MODULES, import);
            let shared = path.iter().zip(&target).take_while(|(a, b)| a == b).count();
            if let (Some(from), Some(to)) = (path.get(shared), target.get(shared)) {
                let graph = folders.entry(path[..shared].join("/")).or_default();
                graph.entry(from.clone()).or_default().insert(to.clone());
            }
        }
    }

    let mut cycles = BTreeSet::new();
    for (folder, graph) in &folders {
        for file in graph.keys() {
            let mut members = Vec::from_iter(reachable(graph, file));
            members.retain(|other| reachable(graph, other).contains(file.as_str()));
            if !members.is_empty() {
                cycles.insert(format!("{folder}: {}", members.join(" ")));
            }
        }
    }
    assert!(cycles.is_empty(), "these files import each other in a cycle: {cycles:#?}");
}

#[test]
fn imports_are_found_in_groups_and_in_expressions_but_not_in_text() {
    let source = r#"
        use super::{a, b::{self, C as D}};
        // use crate::comment;
        pub(in crate::top) fn f() { crate::e::f("crate::text", '"'); self::g::H }
    "#;
    let found = imports(&["top".to_owned(), "file".to_owned()], &code_of(source));
    let found: Vec<_> = found.iter().map(|path| path.join("::")).collect();
    assert_eq!(found, ["top::a", "top::b", "top::b::C", "e::f", "top::file::g::H"]);
}

/// For each file, the files that it imports.
type Graph = BTreeMap<String, BTreeSet<String>>;

fn reachable<'a>(graph: &'a Graph, start: &'a str) -> BTreeSet<&'a str> {
    let mut seen = BTreeSet::new();
    let mut pending = vec![start];
    while let Some(file) = pending.pop() {
        for next in graph.get(file).into_iter().flatten() {
            if seen.insert(next.as_str()) {
                pending.push(next);
            }
        }
    }
    seen
}

/// The module that `import` leads to, through any re-exports.
fn defining_module(modules: &BTreeMap<ItemPath, Module>, import: &[String]) -> ItemPath {
    let depth = (1..=import.len()).take_while(|depth| modules.contains_key(&import[..*depth])).count();
    let (path, rest) = import.split_at(depth);
    let (Some(module), Some(name)) = (modules.get(path), rest.first()) else { return path.to_vec() };
    for inner in &module.imports {
        let (last, source) = inner.split_last().unwrap();
        let is_from_below = source.len() > path.len() && source.starts_with(path);
        if is_from_below && last == name {
            return defining_module(modules, inner);
        }
        if is_from_below && last == "*" && modules.get(source).is_some_and(|it| defines(&it.code, name)) {
            return source.to_vec();
        }
    }
    path.to_vec()
}

fn defines(code: &str, name: &str) -> bool {
    let words: Vec<_> = code.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    let keywords = ["struct", "enum", "trait", "type", "fn", "const", "static"];
    words.windows(2).any(|pair| keywords.contains(&pair[0]) && pair[1] == name)
}

fn read_crate() -> BTreeMap<ItemPath, Module> {
    let mut modules = BTreeMap::new();
    read_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut modules);
    assert!(modules.len() > 100, "the source was not found");
    modules
}

fn read_folder(folder: &Path, parent: &[String], modules: &mut BTreeMap<ItemPath, Module>) {
    for entry in fs::read_dir(folder).unwrap() {
        let file = entry.unwrap().path();
        let name = file.file_stem().unwrap().to_str().unwrap();
        let is_test = name.ends_with("tests") || name == "testing";
        let is_outside_the_layers = parent.is_empty() && ["lib", "main", "reference"].contains(&name);
        if is_test || is_outside_the_layers {
            continue;
        }
        let mut path = parent.to_vec();
        if name != "mod" {
            path.push(name.to_owned());
        }
        if file.is_dir() {
            read_folder(&file, &path, modules);
        } else if file.extension().is_some_and(|extension| extension == "rs") {
            let code = code_of(&fs::read_to_string(&file).unwrap());
            let imports = imports(&path, &code);
            modules.insert(path, Module { code, imports });
        }
    }
}

fn code_of(source: &str) -> String {
    let unit_tests = Regex::new(r"(?s)#\[cfg\([^\n]*\btest\b[^\n]*\s+mod \w+ \{.*").unwrap();
    let not_code =
        Regex::new(r##"(?s)//[^\n]*|r#".*?"#|\br"[^"]*"|"(\\.|[^"\\])*"|'\\?.'|pub\(in [^)]*\)"##).unwrap();
    not_code.replace_all(&unit_tests.replace(source, ""), " ").into_owned()
}

/// Every path in `code` that starts with `crate`, `super` or `self`, made absolute.
fn imports(module: &[String], code: &str) -> Vec<ItemPath> {
    let token = Regex::new(r"\w+|::|\S").unwrap();
    let tokens: Vec<&str> = token.find_iter(code).map(|found| found.as_str()).collect();
    let mut found = Vec::new();
    let mut rest = tokens.as_slice();
    loop {
        match rest {
            [] => return found,
            ["crate" | "super" | "self", "::", ..] => read_tree(&mut rest, module.to_vec(), &mut found),
            [_, later @ ..] => rest = later,
        }
    }
}

/// Consumes a path such as `a::{b, c::D}`, and adds each of its leaves, appended to `path`.
fn read_tree(rest: &mut &[&str], mut path: ItemPath, found: &mut Vec<ItemPath>) {
    loop {
        match *rest.split_off_first().unwrap() {
            "crate" => path.clear(),
            "super" => _ = path.pop(),
            "self" => {}
            "{" => {
                while rest[0] != "}" {
                    read_tree(rest, path.clone(), found);
                    // Skip any `as Name`, and the comma.
                    while rest[0] != "}" && *rest.split_off_first().unwrap() != "," {}
                }
                *rest = &rest[1..];
                return;
            }
            name => path.push(name.to_owned()),
        }
        if rest.first() != Some(&"::") {
            found.push(path);
            return;
        }
        *rest = &rest[1..];
    }
}
