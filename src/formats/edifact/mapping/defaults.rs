//! The mappings that need no paths: for CUSDEC and for INVOIC.
//!
//! A duplicate is told by a record's content. So a default never gains a column that it was released without:
//! a file that was filed before would have new content, and be filed again.

pub(super) struct DefaultMapping {
    pub message: &'static str,
    pub line: &'static str,
    pub line_ends: &'static [&'static str],
    /// The paths for a column, best first.
    pub paths: fn(&str) -> Vec<String>,
}

pub(super) const CUSDEC: DefaultMapping = DefaultMapping {
    message: "CUSDEC",
    line: "CST",
    // From these on, a LOC, NAD, FTX or MEA describes a document or a part of the goods, and not the line.
    // CNT opens the summary where UNS+S is left out.
    line_ends: &["IMD", "DOC", "GIR", "CNT"],
    paths: cusdec_paths,
};

pub(super) const INVOIC: DefaultMapping = DefaultMapping {
    message: "INVOIC",
    line: "LIN",
    // An allowance or charge has an ALI, a QTY and a MOA of its own.
    line_ends: &["ALC", "CNT"],
    paths: invoic_paths,
};

/// There is none for `quantity`: the only QTY under CST belongs to QVR, which reports a variance.
fn cusdec_paths(column: &str) -> Vec<String> {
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
        _ => {
            return match column.split_once('_') {
                Some(("sender", part)) => party_paths(&["CZ", "EX"], address(part)),
                Some(("recipient", part)) => party_paths(&["CN", "IM"], address(part)),
                _ => Vec::new(),
            };
        }
    };
    paths.iter().map(|&path| path.to_owned()).collect()
}

fn invoic_paths(column: &str) -> Vec<String> {
    let paths: &[&str] = match column {
        "id" => &["LIN 1"],
        // PIA+3 and PIA+4 name a substitute. A number with no type is as likely an article number.
        "hs_code" => &[
            "PIA+1|5+*:HS 2",
            "PIA+1|5+*+*:HS 3",
            "PIA+1|5+*+*+*:HS 4",
            "PIA+1|5+*+*+*+*:HS 5",
            "PIA+1|5+*+*+*+*+*:HS 6",
            "LIN+*+*+*:HS 3",
        ],
        "group" | "item_id" => &["header BGM 2"],
        // The day of despatch. DTM+137 is the day on which the invoice was written.
        "posting_date" => &["header DTM+11 1.2"],
        "origin_country" => &["ALI 1", "LOC+27 2", "header ALI 1", "header LOC+27 2"],
        "description" => &["IMD 3.4-5", "FTX+AAA 4.1-5"],
        "quantity" => &["QTY+47 1.2", "QTY+12 1.2"],
        "amount" => &["MOA+203 1.2", "MOA+66 1.2", "MOA+38 1.2"],
        // CUX may name two currencies, of which 4 marks the invoice's.
        "currency" => &[
            "MOA+203|66|38 1.3",
            "MOA+203|66|38/CUX 1.2",
            "header CUX+*:*:4 1.2",
            "header CUX+*+*:*:4 2.2",
            "header CUX+1|2 1.2",
        ],
        "net_weight" => &["MEA+*+AAL 3.2", "MEA+*+AAA 3.2", "MEA+AAA+ 3.2"],
        _ => {
            let place = |part| match part {
                "phone" | "fax" | "email" => Some("/COM 1.1"),
                _ => address(part),
            };
            // Where the goods leave and arrive comes before who sells and who buys them.
            return match column.split_once('_') {
                Some(("sender", part)) => party_paths(&["CZ", "SF", "EX", "SU", "SE"], place(part)),
                Some(("recipient", part)) => party_paths(&["CN", "DP", "ST", "IM", "BY"], place(part)),
                _ => Vec::new(),
            };
        }
    };
    paths.iter().map(|&path| path.to_owned()).collect()
}

/// The end of the path to a part of NAD.
fn address(part: &str) -> Option<&'static str> {
    Some(match part {
        "name" => " 4.1-5",
        "address_1" => " 5.1",
        "address_2" => " 5.2-4",
        "city" => " 6",
        "state" => " 7",
        "postcode" => " 8",
        "country" => " 9",
        _ => return None,
    })
}

/// By role first, so that an importer named on a line does not displace the consignee of the whole consignment.
fn party_paths(roles: &[&str], place: Option<&str>) -> Vec<String> {
    let Some(place) = place else { return Vec::new() };
    let in_both = |role| [format!("NAD+{role}{place}"), format!("header NAD+{role}{place}")];
    roles.iter().flat_map(in_both).collect()
}
