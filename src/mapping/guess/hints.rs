//! What ERPs tend to call our columns. A hint is only ever used together with values that fit.

use crate::model::spelling::fold;

/// Our column, and words in a field's name, in English, German and the short forms of old systems.
#[rustfmt::skip]
const HINTS: &[(&str, &[&str])] = &[
    ("item_id", &["track", "trk", "barcode", "sendung", "parcelno", "awb", "bolnr"]),
    ("local_id", &["order", "ordno", "ordnr", "auftrag", "beleg", "vbeln"]),
    ("posting_date", &["ship", "shp", "post", "versand", "desp", "wadat", "date", "datum"]),
    ("gross_weight", &["gross", "grwt", "grs", "brutto", "btgew", "brgew"]),
    ("net_weight", &["net", "ntgew", "unitwt", "weight", "gewicht", "wgt", "wt"]),
    ("sender_name", &["sender", "absender", "shipper"]),
    ("sender_country", &["sender", "absender", "shipper", "from"]),
    ("sending_country", &["sender", "absender", "from"]),
    ("origin_country", &["orig", "made", "coo", "herk", "urspr"]),
    ("recipient_address_1", &["adr1", "addr", "adr", "street", "strasse", "str1"]),
    ("recipient_address_2", &["adr2", "addr2", "address2", "street2", "str2"]),
    ("recipient_city", &["city", "town", "ort", "stadt"]),
    ("recipient_postcode", &["zip", "plz", "postcode", "postal", "pcode"]),
    ("recipient_country", &["country", "ctry", "cntry", "land", "dest"]),
    ("destination_country", &["country", "ctry", "cntry", "land", "dest"]),
    ("import_country", &["import", "dest"]),
    ("export_country", &["export"]),
    ("recipient_name", &["name", "customer", "kunde", "empf"]),
    ("hs_code", &["hs", "taric", "tarif", "zoll", "stawn", "warennummer", "commodity"]),
    ("description", &["desc", "text", "bez", "arktx", "title", "product", "itemname"]),
    ("quantity", &["qty", "quant", "menge", "anzahl", "lfimg", "units"]),
    ("currency", &["cur", "ccy", "waers", "wahrung", "whg"]),
    ("amount", &["price", "preis", "value", "wert", "amount", "amt", "betrag", "total"]),
];

pub const FIRST_NAME: &[&str] = &["fname", "firstname", "forename", "vorname", "givenname"];
pub const LAST_NAME: &[&str] = &["lname", "lastname", "surname", "nachname", "familyname"];
pub const WEIGHT_UNIT: &[&str] = &["wtunit", "weightunit", "gewei", "uom", "einheit", "unit"];
pub const NOT_GOODS: &[&str] = &["postage", "shipping", "freight", "discount", "porto", "versand", "rabatt"];

/// The length of the longest of `words` in `name`. A word of up to three letters must begin or end the name.
pub fn strength(name: &str, words: &[&str]) -> usize {
    let name = fold(name);
    let is_in = |word: &str| {
        if word.len() <= 3 { name.starts_with(word) || name.ends_with(word) } else { name.contains(word) }
    };
    words.iter().filter(|word| is_in(word)).map(|word| word.len()).max().unwrap_or(0)
}

pub fn for_column(column: &str, name: &str) -> usize {
    HINTS.iter().find(|(ours, _)| *ours == column).map_or(0, |(_, words)| strength(name, words))
}
