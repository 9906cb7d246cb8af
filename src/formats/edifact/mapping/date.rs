//! The dates and times of DTM, in the formats of element 2379.

/// As ISO 8601 writes it. `None` if the format is another, or the value does not fit it.
pub(super) fn spell(value: &str, format: &str) -> Option<String> {
    // Two-digit years turn at 1969, as in POSIX.
    let century = |year: &str| if year < "69" { "20" } else { "19" };
    let full = match format {
        "102" | "203" | "204" | "205" | "303" | "304" => value.to_owned(),
        "101" if value.len() != 6 => return None,
        "101" | "201" | "202" | "301" | "302" => format!("{}{value}", century(value.get(..2)?)),
        "2" | "3" if value.len() == 6 => {
            let year = value.get(4..)?;
            let first = value.get(..2)?;
            let second = value.get(2..4)?;
            let month_and_day = if format == "2" { [second, first] } else { [first, second] };
            format!("{}{year}{}", century(year), month_and_day.concat())
        }
        "4" if value.len() == 8 => [value.get(4..)?, value.get(2..4)?, value.get(..2)?].concat(),
        _ => return None,
    };
    let (digits, zone) = full.split_at(full.bytes().take_while(u8::is_ascii_digit).count());
    let part = |at: usize| digits.get(at..at + 2);
    let date = format!("{}-{}-{}", digits.get(..4)?, part(4)?, part(6)?);
    match digits.len() {
        8 if zone.is_empty() && format == "102" => None,
        8 if zone.is_empty() => Some(date),
        12 | 14 => {
            Some(format!("{date} {}:{}:{}{}", part(8)?, part(10)?, part(12).unwrap_or("00"), offset(zone)?))
        }
        _ => None,
    }
}

fn offset(zone: &str) -> Option<String> {
    let is_signed = zone.starts_with(['+', '-']);
    Some(match zone {
        "" => String::new(),
        "Z" | "UTC" | "GMT" => "Z".to_owned(),
        "CET" => "+01:00".to_owned(),
        _ if is_signed && zone.len() == 3 => format!("{zone}:00"),
        _ if is_signed && zone.len() == 5 => zone.to_owned(),
        _ => return None,
    })
}
