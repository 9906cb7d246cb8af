//! Dates in format 102, and times in format 208 (paragraphs 71 to 77).

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;

use super::codes::BAD_DATE;
use crate::model::date::{DateOrders, WrittenDate};
use crate::model::flaw::{Flaw, NOT_A_DATE};
use crate::model::spelling::is_digits;

pub const FORMAT_CODE: &str = "formatCode";
/// CCYYMMDD.
pub const DATE: &str = "102";
/// CCYYMMDDHHMMSSZHHMM.
pub const DATE_TIME: &str = "208";

/// The settings that decide a date that could be read in two ways.
#[derive(Clone, Copy)]
pub struct Calendar<'a> {
    pub orders: DateOrders,
    /// For a time that names none.
    pub zone: Option<&'a TimeZone>,
}

/// The guide's dates are all named so, with a time or without.
pub fn is_date(element: &str) -> bool {
    element.ends_with("DateTime")
}

/// The format that `text` is in, if it is a right value in either.
pub fn format_of(text: &str) -> Option<&'static str> {
    let (day, rest) = text.split_at_checked(8)?;
    if !is_digits(day) || day.starts_with('0') {
        return None;
    }
    day.parse::<Date>().ok()?;
    if rest.is_empty() {
        return Some(DATE);
    }
    let (time, zone) = rest.split_once(['+', '-'])?;
    // A minute may have a leap second.
    if is_within(time, &[23, 59, 60]) && is_within(zone, &[14, 59]) { Some(DATE_TIME) } else { None }
}

/// Whether `text` has a time of day that is not bare midnight, which may only be how an export writes a date.
pub fn is_plainly_a_time(text: &str) -> bool {
    let with_marks = punctuated(text);
    format_of(text) == Some(DATE_TIME)
        || WrittenDate::parse(with_marks.as_deref().unwrap_or(text))
            .is_ok_and(|written| written.time.is_some())
}

/// Whether `text` spells out a time of day, if only midnight.
pub fn has_clock(text: &str) -> bool {
    // The second is DB2's midnight.
    text.contains(':') || text.contains("-00.00.00") || punctuated(text).is_some()
}

/// Whether `text` is a pair of digits for each limit, and none is greater than its own.
fn is_within(text: &str, limits: &[u8]) -> bool {
    let pair = |index: usize| text.get(index * 2..index * 2 + 2)?.parse::<u8>().ok();
    is_digits(text)
        && text.len() == limits.len() * 2
        && limits.iter().enumerate().all(|(index, limit)| pair(index).is_some_and(|pair| pair <= *limit))
}

impl Calendar<'_> {
    /// The value and its format. A `stated` format decides unless the value is plainly in the other.
    pub fn format(self, text: &str, stated: Option<&str>) -> Result<(String, &'static str), Flaw> {
        if let Some(other) = stated.filter(|code| ![DATE, DATE_TIME].contains(code)) {
            let remedy = "Give 102 for a date or 208 for a date with a time, or leave the code out.";
            return Err(
                BAD_DATE.flaw(format!("has the {FORMAT_CODE} {other:?}, which eTIR does not use."), remedy)
            );
        }
        if format_of(text) == Some(DATE_TIME) {
            return Ok((text.to_owned(), DATE_TIME));
        }
        let text = punctuated(text).unwrap_or_else(|| text.to_owned());
        let written = WrittenDate::parse(&text)?;
        let day = written.resolve(self.orders)?;
        let time = match (written.time, stated) {
            (_, Some(DATE)) | (None, None) => return Ok((day.strftime("%Y%m%d").to_string(), DATE)),
            (Some(time), _) => time,
            (None, _) if has_clock(&text) => Time::midnight().to_string(),
            (None, _) => {
                return Err(BAD_DATE.flaw(
                    format!("has no time of day, which its {FORMAT_CODE} 208 needs."),
                    "Add the time and its zone, as in 2026-12-14 10:30+01:00.",
                ));
            }
        };
        let (clock, zone) = time.split_at(time.find(['Z', '+', '-']).unwrap_or(time.len()));
        let zone = match zone {
            "" => self.offset(day, clock)?,
            "Z" => "+0000".to_owned(),
            offset => offset.to_owned(),
        };
        let value = format!("{}{clock}{zone}", day.strftime("%Y%m%d")).replace(':', "");
        if format_of(&value) != Some(DATE_TIME) {
            return Err(NOT_A_DATE.flaw("is not a time that eTIR can take.", "Check its year and its zone."));
        }
        Ok((value, DATE_TIME))
    }

    fn offset(self, day: Date, clock: &str) -> Result<String, Flaw> {
        let zone = self.zone.ok_or_else(|| {
            BAD_DATE.flaw(
                "does not say which time zone it is in, and eTIR needs to know.",
                "Add the zone, as in 2026-12-14 10:30+01:00, or have the admin set `time-zone` for this route.",
            )
        })?;
        let local =
            clock.parse::<Time>().ok().map(|time| zone.to_ambiguous_zoned_datetime(day.to_datetime(time)));
        let moment = local.and_then(|local| local.unambiguous().ok()).ok_or_else(|| {
            BAD_DATE.flaw(
                "falls in the hour in which the clocks change.",
                "Add the zone, as in 2026-10-25 02:30+01:00.",
            )
        })?;
        Ok(moment.strftime("%z").to_string())
    }
}

/// CCYYMMDDHHMMSS, with the marks that make it a date and a time.
fn punctuated(text: &str) -> Option<String> {
    if text.len() != 14 || !is_digits(text) {
        return None;
    }
    let part = |from, to| text.get(from..to);
    Some(format!("{} {}:{}:{}", part(0, 8)?, part(8, 10)?, part(10, 12)?, part(12, 14)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_takes_its_format_or_is_refused() {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        for (text, stated, has_zone, expected) in [
            ("20200229", None, false, "102 20200229"),
            ("14 Dec 2026", None, false, "102 20261214"),
            ("2026-12-14 00:00", None, true, "102 20261214"),
            ("2026-12-14 10:30", Some(DATE), false, "102 20261214"),
            ("2026-12-14 00:00", Some(DATE_TIME), true, "208 20261214000000+0100"),
            ("2020-02-29T09:45:36-05:00", None, true, "208 20200229094536-0500"),
            ("1970-01-01T00:00:00Z", None, false, "208 19700101000000+0000"),
            ("20451231235960+1400", None, false, "208 20451231235960+1400"),
            ("20210701100342+0300", Some(DATE), false, "208 20210701100342+0300"),
            ("20260701103000", None, true, "208 20260701103000+0200"),
            ("2026-07-01 10:30", None, false, "TIR005"),
            ("2026-10-25 02:30", None, true, "TIR005"),
            ("2026-03-29 02:30", None, true, "TIR005"),
            ("2026-12-14", Some(DATE_TIME), true, "TIR005"),
            ("20261214", Some("203"), true, "TIR005"),
            ("20210229", None, false, "VAL008"),
            ("20210701240000+0300", None, false, "VAL008"),
            ("20210701100000+1500", None, false, "VAL008"),
            ("03/04/2026", None, false, "VAL009"),
        ] {
            let zone = if has_zone { Some(&zone) } else { None };
            let calendar = Calendar { orders: DateOrders::default(), zone };
            let read = calendar.format(text, stated);
            let read =
                read.map_or_else(|flaw| flaw.code.0.to_owned(), |(value, code)| format!("{code} {value}"));
            assert_eq!(read, expected, "{text}");
        }
    }
}
