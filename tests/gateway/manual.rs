//! Keeps the manual true: its examples are what the binary prints, and its links lead somewhere.

use std::fs;
use std::path::{Path, PathBuf};

use regex_lite::Regex;

use crate::rig::{Rig, job};

/// Where the manual's examples have their config.
const HOME: &str = "/var/lib/borderdrop";

/// What differs from run to run, and what stands for it when two texts are compared.
const MASKS: &[(&str, &str)] = &[
    (r"\b[0-9][0-9a-z]{12}\b", "JOB"),
    (r"\d{4}-\d\d-\d\d \d\d:\d\d(:\d\d)?", "TIME"),
    (r"localhost:\d+", "localhost:PORT"),
    (r"R#\d+", "REQUEST"),
    // A column is as wide as its widest cell, which may be one of the above.
    (r" {2,}", "  "),
];

#[test]
fn check_prints_what_the_manual_shows() {
    let rig = three_routes();
    let output = rig.expect(0, &["check", "--connect"]);
    assert_shown(&rig, "docs/commands.md", "check", &output.stdout);
}

#[test]
fn a_faulty_config_is_reported_as_the_manual_shows() {
    let rig = Rig::on_sqlite();
    let config = r#"give-up-after = 24

[services.cfia]
kind = "cfia"
url = "https://localhost:8641/cfia"
key = "sandbox-key"
langauge = "fr"

[routes.commodities]
kind = "cfia-commodities"
service = "cfia"
"#;
    fs::write(rig.path("config.toml"), config).unwrap();
    let output = rig.expect(2, &["check"]);
    assert_shown(&rig, "docs/commands.md", "check-faults", &output.stderr);
}

#[test]
fn status_show_and_the_report_are_what_the_manual_shows() {
    let rig = three_routes();
    // One call at a time, and one run for each file, so that the events have only one order.
    rig.set("services.royal-mail", "concurrency = 1");
    rig.drop_examples("declarations", &["orders-with-mistakes.csv"]);
    rig.once(1);

    rig.misbehave("cbsa", &["drop"]);
    rig.drop_examples("images", &["permit.pdf", "label.png", "manifest.csv"]);
    rig.once(1);

    rig.set("services.cfia", "key = 'mistyped-key'");
    rig.drop_examples("commodities", &["shipment.csv"]);
    rig.once(1);

    let status = rig.expect(0, &["status"]);
    assert_shown(&rig, "docs/commands.md", "status", &status.stdout);

    let result = rig.result("declarations", "orders-with-mistakes");
    let history = rig.expect(0, &["show", job(&result)]);
    assert_shown(&rig, "docs/commands.md", "show", &history.stdout);

    let found = rig.expect(0, &["find", "RR", "4731", "2602", "5", "GB"]);
    assert_shown(&rig, "docs/commands.md", "find", &found.stdout);

    let report = rig.error("declarations", "orders-with-mistakes", "error.txt");
    assert_shown(&rig, "docs/operator-guide.md", "report", &report);
    let excerpt = example("README.md", "report");
    assert!(masked(&report).contains(&masked(&excerpt)), "README.md should quote from:\n{report}");
}

#[test]
fn the_erps_export_is_previewed_and_answered_as_the_manual_shows() {
    let rig = Rig::new();
    let export = "examples/erp-export/SHP00042.CSV";
    let preview = rig.expect(1, &["preview", "--route", "erp-export", "--format", "table", export]).stdout;
    let excerpt = example("docs/connecting-your-erp.md", "preview");
    assert!(preview.contains(&excerpt), "the page should quote from:\n{preview}");

    rig.drop_examples("erp-export", &["SHP00042.CSV"]);
    rig.once(1);
    let result = rig.read("outbox/erp-export/SHP00042.RES");
    let lines: Vec<&str> = result.lines().map(str::trim_end).collect();
    assert_shown(&rig, "README.md", "erp-result", &lines.join("\n"));
}

/// A recipe is `<!-- recipe: NAME FILE... -->`, a block for each file, and a block of config.
#[test]
fn every_recipe_reads_its_sample_into_the_same_parcel() {
    let page = read(&in_project("docs/connecting-your-erp.md"));
    let mut recipes = page.split("<!-- recipe: ").skip(1);
    let blocks = |recipe: &str| -> Vec<String> {
        let fenced = recipe.split("```").skip(1).step_by(2);
        fenced.map(|block| block.split_once('\n').unwrap().1.to_owned()).collect()
    };
    let start = blocks(recipes.next().unwrap()).remove(0);
    let rig = Rig::on_sqlite();
    rig.keep_only("declarations");
    rig.edit(|config| _ = config.remove("lookups"));
    let config = rig.read("config.toml");

    let mut parcels = Vec::new();
    for recipe in recipes {
        let files: Vec<&str> = recipe.split(" -->").next().unwrap().split(' ').skip(1).collect();
        let blocks = blocks(recipe);
        for (name, text) in files.iter().zip(&blocks) {
            fs::write(rig.path(name), text).unwrap();
        }
        fs::write(rig.path("config.toml"), format!("{config}\n{start}{}", blocks[files.len()])).unwrap();
        let preview = rig.expect(0, &["preview", "--route", "parcels", files[0]]).stdout;
        let preview: serde_json::Value = serde_json::from_str(&preview).unwrap();
        parcels.push(preview["records"][0]["values"].to_string());
    }
    assert_eq!(parcels, vec![parcels[0].clone(); 6]);
    crate::rig::assert_has(&parcels[0], &["Anna Beispiel", "\"AT\"", "691200", "28"]);
}

#[test]
fn every_relative_link_leads_to_a_file_and_a_heading() {
    let link = Regex::new(r"\]\(([^)\s]+)\)").unwrap();
    let code = Regex::new(r"`[^`\n]*`").unwrap();
    let mut broken = Vec::new();
    for page in pages() {
        let text = prose(&page);
        for found in link.captures_iter(&code.replace_all(&text, "")) {
            let target = &found[1];
            if !target.contains("://") && !resolves(&page, target) {
                broken.push(format!("{}: {target}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
}

/// On SQLite, since `status` lists past gateways on PostgreSQL.
fn three_routes() -> Rig {
    let mut rig = Rig::on_sqlite();
    rig.edit(|config| {
        let routes = config["routes"].as_table_mut().unwrap();
        routes.retain(|name, _| matches!(name, "commodities" | "declarations" | "images"));
        let services = config["services"].as_table_mut().unwrap();
        services.retain(|name, _| matches!(name, "cbsa" | "cfia" | "royal-mail"));
    });
    rig.start_sandbox();
    rig
}

#[track_caller]
fn assert_shown(rig: &Rig, page: &str, name: &str, printed: &str) {
    let home = rig.path("config.toml").parent().unwrap().display().to_string();
    let printed = printed.replace(&home, HOME).replace('\\', "/");
    assert!(
        masked(&example(page, name)) == masked(&printed),
        "the block `{name}` in {page} should be:\n{printed}"
    );
}

/// The code block that follows `<!-- real output: NAME -->`.
#[track_caller]
fn example(page: &str, name: &str) -> String {
    let text = read(&in_project(page));
    let Some((_, rest)) = text.split_once(&format!("<!-- real output: {name} -->\n```text\n")) else {
        panic!("{page} has no block marked `{name}`");
    };
    let (block, _) = rest.split_once("```").unwrap();
    block.to_owned()
}

fn masked(text: &str) -> String {
    let mut text = text.trim().replace("\r\n", "\n");
    for (pattern, mask) in MASKS {
        text = Regex::new(pattern).unwrap().replace_all(&text, *mask).into_owned();
    }
    text
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap().replace("\r\n", "\n")
}

/// The Markdown files at the top of the project, and all under `docs/`.
fn pages() -> Vec<PathBuf> {
    let docs = in_project("docs");
    let mut folders = vec![in_project("")];
    let mut pages = Vec::new();
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            if path.is_dir() && path.starts_with(&docs) {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension == "md") {
                pages.push(path);
            }
        }
    }
    assert!(pages.contains(&docs.join("README.md")));
    pages
}

/// A page without its code blocks, in which `#` starts a comment and not a heading.
fn prose(page: &Path) -> String {
    read(page).split("```").step_by(2).collect()
}

fn resolves(page: &Path, target: &str) -> bool {
    let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
    let file = if file.is_empty() { page.to_owned() } else { page.parent().unwrap().join(file) };
    if !file.exists() {
        return false;
    }
    anchor.is_empty() || prose(&file).lines().filter_map(anchor_of).any(|found| found == anchor)
}

/// A heading's anchor, as GitHub makes it.
fn anchor_of(line: &str) -> Option<String> {
    let heading = line.strip_prefix('#')?.trim_start_matches('#').trim().to_lowercase();
    let kept = heading.chars().filter(|letter| letter.is_alphanumeric() || matches!(letter, ' ' | '-' | '_'));
    Some(kept.collect::<String>().replace(' ', "-"))
}
