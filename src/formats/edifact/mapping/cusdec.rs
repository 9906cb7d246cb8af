//! The default mapping, for CUSDEC D.96B.

pub(super) const MESSAGE: &str = "CUSDEC";
pub(super) const LINE: &str = "CST";

/// From these on, a LOC, NAD, FTX or MEA describes a document or a part of the goods, and not the line.
/// CNT opens the summary where UNS+S is left out.
pub(super) const LINE_ENDS: [&str; 4] = ["IMD", "DOC", "GIR", "CNT"];

/// The paths for `column`, best first.
///
/// There is none for `quantity`: the only QTY under CST belongs to QVR, which reports a variance.
pub(super) fn paths(column: &str) -> Vec<String> {
    let paths: &[&str] = match column {
        "id" => &["CST 1"],
        "hs_code" => &["CST 2"],
        "group" | "item_id" => &["header BGM 2"],
        // LOC+35 is the country of export, which is another thing.
        "origin_country" => &["LOC+27 2", "header LOC+27 2"],
        "description" => &["FTX+AAA 4.1-5"],
        "amount" => &["MOA+38 1.2"],
        // 38 is an item of the invoice and 39 its total, so the two share a currency.
        "currency" => &["MOA+38 1.3", "MOA+38/CUX 1.2", "header MOA+39 1.3", "header MOA+39/CUX 1.2"],
        "net_weight" => &["MEA+*+AAA 3.2", "MEA+AAA+ 3.2"],
        // The column is the weight of the whole item, which no line's gross weight is.
        "gross_weight" => &["header MEA+*+AAD 3.2", "header MEA+*+AAB|G 3.2"],
        _ => return party_paths(column).unwrap_or_default(),
    };
    paths.iter().map(|&path| path.to_owned()).collect()
}

fn party_paths(column: &str) -> Option<Vec<String>> {
    let (party, part) = column.split_once('_')?;
    let roles = match party {
        "sender" => ["CZ", "EX"],
        "recipient" => ["CN", "IM"],
        _ => return None,
    };
    let place = match part {
        "name" => "4.1-5",
        "address_1" => "5.1",
        "address_2" => "5.2-4",
        "city" => "6",
        "state" => "7",
        "postcode" => "8",
        "country" => "9",
        _ => return None,
    };
    // An importer named on a line does not displace the consignee of the whole consignment.
    Some(
        roles
            .iter()
            .flat_map(|role| ["", "header "].map(|scope| format!("{scope}NAD+{role} {place}")))
            .collect(),
    )
}
