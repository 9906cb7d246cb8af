//! Readers for the kinds of cell that only certificates have.

use crate::model::country::Country;
use crate::model::flaw::{AMBIGUOUS_NUMBER, Flaw, NOT_A_CODE, NOT_A_NUMBER};
use crate::model::number::Numeral;
use crate::model::spelling::{compact, fold, is_digits, refuse_float};

/// Section 5.1.1.
pub const NUMBER_LENGTH: usize = 1000;

/// UN/ECE Recommendation 21, in the revision that the schema has: a first character, then each second one.
const PACKAGE_TYPES: &str = "1ABDFGW 2C 3AH 434ABCDFGH 5HLM 6HP 7AB 8ABC AABCDEFGHIJLMPTV \
    B4ABCDEFGHIJKLMNOPQRSTUVWXYZ CABCDEFGHIJKLMNOPQRSTUVWXYZ DABCGHIJKLMNPRSTUVWXY ECDEFGHIN FBCDEILOPRTWX \
    GBILRUYZ HABCGNR IABCDEFGHKLNZ JBCGRTY KGI LEGTUVZ MABCERSTWX NAEFGSTUV OABCDEFKTU P2ABCDEFGHIJKLNOPRTUVXYZ \
    QABCDFGHJKLMNPQRS RDGJKLOTZ SABCDEHIKLMOPSTUVWYZ T1BCDEGIKLNORSTUVWYZ UCN VAGIKLNOPQRSY \
    WABCDFGHJKLMNPQRSTUVWXYZ XABCDFGHJK YABCDFGHJKLMNPQRSTVWXYZ ZABCDFGHJKLMNPQRSTUVWXYZ";

const PACKAGE_WORDS: &[(&str, [&str; 2])] = &[
    ("BE", ["bundle", "bundles"]),
    ("BG", ["bag", "bags"]),
    ("BK", ["basket", "baskets"]),
    ("BX", ["box", "boxes"]),
    ("CR", ["crate", "crates"]),
    ("CS", ["case", "cases"]),
    ("CT", ["carton", "cartons"]),
    ("DR", ["drum", "drums"]),
    ("PK", ["package", "packages"]),
    ("PT", ["pot", "pots"]),
    ("PX", ["pallet", "pallets"]),
    ("SA", ["sack", "sacks"]),
];

pub fn number(text: &str) -> Result<String, Flaw> {
    refuse_float(text)?;
    if text.chars().count() > NUMBER_LENGTH || text.contains('\n') {
        let predicate = format!("is not one line of at most {NUMBER_LENGTH} characters.");
        return Err(NOT_A_CODE.flaw(predicate, "Type the certificate's number alone."));
    }
    Ok(text.to_owned())
}

pub fn package_type(text: &str) -> Result<String, Flaw> {
    let word = fold(text);
    if let Some((code, _)) = PACKAGE_WORDS.iter().find(|(_, words)| words.contains(&word.as_str())) {
        return Ok((*code).to_owned());
    }
    let code = compact(text);
    if is_package_code(&code) {
        return Ok(code);
    }
    Err(NOT_A_CODE.flaw(
        "is not a package type.",
        "Type a UN/ECE code such as CT (carton), BX (box) or BG (bag), or use the column packaging.",
    ))
}

fn is_package_code(code: &str) -> bool {
    if code.len() != 2 {
        return false;
    }
    let Some((first, second)) = code.split_at_checked(1) else { return false };
    PACKAGE_TYPES.split(' ').filter_map(|group| group.strip_prefix(first)).any(|rest| rest.contains(second))
}

/// Codes in the order given, each once, with a space between them.
pub fn countries(text: &str) -> Result<String, Flaw> {
    if let Ok(country) = text.parse::<Country>() {
        return Ok(country.into());
    }
    let are_codes = words(text).all(|word| word.len() == 2);
    let names = text.split(|character: char| ",;|\n".contains(character) || are_codes && character == ' ');
    let names = names.map(str::trim).filter(|name| !name.is_empty());
    Ok(distinct(names.map(|name| name.parse::<Country>().map(String::from)).collect::<Result<_, _>>()?))
}

pub fn channels(text: &str) -> Result<String, Flaw> {
    let flaw =
        || NOT_A_CODE.flaw("is not a list of channels.", "Type their codes, with spaces between them.");
    listed(text, is_hub_code).ok_or_else(flaw)
}

pub fn clauses(text: &str) -> Result<String, Flaw> {
    let flaw = || NOT_A_CODE.flaw("is not a list of clauses.", "Type their numbers, such as 1 or 1 2.");
    listed(text, |word| is_digits(word) && word.len() <= 2).ok_or_else(flaw)
}

pub fn is_hub_code(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// A number in the unit that its column names.
pub fn measure(text: &str) -> Result<String, Flaw> {
    let (numeral, unit) = Numeral::parse(text)?;
    if !unit.is_empty() {
        return Err(NOT_A_NUMBER.flaw("is not a bare number.", "Type it without a unit."));
    }
    let value = numeral.resolve(None).map_err(|_| {
        AMBIGUOUS_NUMBER.flaw(
            "could have three decimals, or be a thousand times as much.",
            "Type it without a mark for thousands, or with a fourth decimal.",
        )
    })?;
    Ok(value.to_string())
}

pub fn celsius(text: &str) -> Result<String, Flaw> {
    let text = text.trim_end_matches(['C', '°', ' ']);
    match text.strip_prefix(['-', '−']) {
        Some(below) => Ok(format!("-{}", measure(below)?)),
        None => measure(text),
    }
}

fn listed(text: &str, fits: fn(&str) -> bool) -> Option<String> {
    let mut codes = Vec::new();
    for word in words(text) {
        if !fits(word) {
            return None;
        }
        codes.push(word.to_owned());
    }
    Some(distinct(codes))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', ';', '|', ' ', '\n']).filter(|word| !word.is_empty())
}

pub fn distinct(codes: Vec<String>) -> String {
    let mut seen = std::collections::HashSet::new();
    Vec::from_iter(codes.iter().map(String::as_str).filter(|code| seen.insert(*code))).join(" ")
}
