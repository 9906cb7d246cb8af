//! Text that was damaged on its way to the export, in ways that can be undone: `ZÃ¼rich`, and `Example &amp; Sons`.

use std::sync::LazyLock;

use encoding_rs::WINDOWS_1252;
use html5gum::{Token, Tokenizer};
use regex_lite::{Captures, Regex};

use super::{Change, any_cell, change_cells};
use crate::formats::table::codes::CLEANED;
use crate::formats::table::column::Kind;
use crate::formats::table::header::Usage;
use crate::mapping::source::rows::SourceRows;
use crate::model::flaw::quote;

static ENTITY: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"&(?:#\d{2,6}|#[xX][0-9a-fA-F]{2,5}|[A-Za-z]{2,8});").expect("a valid pattern")
});

pub fn restore(source: &mut SourceRows, usages: &[Option<Usage>]) {
    let is_suspect = |usage: &Usage, text: &str| is_words(usage) && (!text.is_ascii() || text.contains('&'));
    if !any_cell(source, usages, is_suspect) {
        return;
    }
    // A program that writes entities leaves no `&` or `<` bare. Where one is, they may have been typed as they are.
    let has_bare_sign = any_cell(source, usages, |usage, text| {
        is_words(usage)
            && (text.contains('<')
                || text.contains('&') && (!text.contains(';') || ENTITY.replace_all(text, "").contains('&')))
    });
    change_cells(source, usages, |_, usage, typed| {
        if !is_suspect(usage, typed) {
            return None;
        }
        let (restored, how) = match without_mojibake(typed) {
            Some(restored) => (restored, "has been through the wrong encoding"),
            None => (without_entities(typed)?, "has HTML's entities in it"),
        };
        let remedy = "Have the export corrected.";
        if has_bare_sign && typed.is_ascii() {
            let flaw = CLEANED.flaw(format!("{how}, and was read as it stands."), remedy);
            return Some(Change { text: None, warning: Some(flaw) });
        }
        let flaw = CLEANED.flaw(format!("{how}, and was read as {}.", quote(&restored)), remedy);
        Some(Change { text: Some(restored), warning: Some(flaw) })
    });
}

fn is_words(usage: &Usage) -> bool {
    matches!(usage.kind, Kind::Text | Kind::Country)
}

/// UTF-8 that was read as Windows-1252, once or twice. Sound text is next to never valid UTF-8 in that code page.
fn without_mojibake(text: &str) -> Option<String> {
    if text.is_ascii() {
        return None;
    }
    let (bytes, _, has_other_letters) = WINDOWS_1252.encode(text);
    if has_other_letters {
        return None;
    }
    let restored = str::from_utf8(&bytes).ok()?;
    // The exceptions are a letter before a quotation mark, as in `CAFÉ’`, and they give one rare character.
    let is_rare = |letter: &char| matches!(letter, '\u{180}'..='\u{217}' | '\u{21C}'..='\u{7FF}');
    if restored.chars().filter(is_rare).count() == 1 {
        return None;
    }
    Some(without_mojibake(restored).unwrap_or_else(|| restored.to_owned()))
}

fn without_entities(text: &str) -> Option<String> {
    if !text.contains(';') {
        return None;
    }
    let restored = ENTITY.replace_all(text, |found: &Captures<'_>| {
        let mut letters = String::new();
        for Ok(token) in Tokenizer::new(&found[0]) {
            if let Token::String(part) = token {
                letters += &String::from_utf8_lossy(&part);
            }
        }
        if letters.chars().count() == 1 { letters } else { found[0].to_owned() }
    });
    if restored == text { None } else { Some(restored.into_owned()) }
}
