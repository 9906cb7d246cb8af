//! Dates as people write them, with or without a time of day.

use std::sync::LazyLock;

use jiff::civil::{Date, Time};
use regex_lite::Regex;

use super::flaw::{AMBIGUOUS_DATE, Flaw, NOT_A_DATE};
use super::spelling::is_digits;
use super::status::words;

words! {
    pub enum DateOrder {
        DayFirst = "day-first",
        MonthFirst = "month-first",
    }
}

/// A date as written, before the rest of its file has been consulted.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WrittenDate {
    day: Day,
    /// As XML Schema writes it, such as `10:30:00+01:00`. Midnight in no zone is how exports say "no time".
    pub time: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Day {
    /// With the order that it shows its writer to use, if it shows one.
    Plain(Date, Option<DateOrder>),
    Ambiguous {
        day_first: Date,
        month_first: Date,
        dotted: bool,
    },
    /// As `14/12/26`, which might even begin with its year. Each is `None` if there is no such day.
    ShortYear {
        day_first: Option<Date>,
        month_first: Option<Date>,
    },
}

/// How to read a date whose day and month could change places. `None` refuses it.
#[derive(Debug, Clone, Copy, Default)]
pub struct DateOrders {
    /// For `03/04/2026` and `03-04-2026`.
    pub slashed: Option<DateOrder>,
    /// For `03.04.2026`.
    pub dotted: Option<DateOrder>,
    /// The route's setting, without which a year of two digits is refused.
    pub stated: Option<DateOrder>,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

static TIME: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?i)^(.*?\d)(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)? ?(Z|UTC|[+-](?:0\d|1[0-3]):?[0-5]\d)?$")
        .expect("a valid pattern")
});

/// As `2026-12-14-10.30.00.000000`.
static DB2_TIMESTAMP: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(\d{4}-\d\d-\d\d)-(\d\d)\.(\d\d)\.(\d\d)(?:\.\d+)?$").expect("a valid pattern")
});

impl WrittenDate {
    pub fn parse(text: &str) -> Result<Self, Flaw> {
        let text = if text.len() > 18 { DB2_TIMESTAMP.replace(text, "$1 $2:$3:$4") } else { text.into() };
        let (date, time) =
            split_time(&text).ok_or_else(|| flaw("does not end in a time of day that exists."))?;
        Ok(Self { day: read_day(date)?, time })
    }

    pub fn shows(&self) -> Option<DateOrder> {
        match self.day {
            Day::Plain(_, order) => order,
            Day::Ambiguous { .. } | Day::ShortYear { .. } => None,
        }
    }

    pub fn resolve(&self, orders: DateOrders) -> Result<Date, Flaw> {
        let (day_first, month_first, dotted) = match self.day {
            Day::Plain(date, _) => return Ok(date),
            Day::Ambiguous { day_first, month_first, dotted } => (day_first, month_first, dotted),
            Day::ShortYear { day_first, month_first } => {
                return match orders.stated {
                    Some(DateOrder::DayFirst) => day_first.ok_or_else(|| flaw("is not a date with its day first.")),
                    Some(DateOrder::MonthFirst) => month_first.ok_or_else(|| flaw("is not a date with its month first.")),
                    None => Err(NOT_A_DATE.flaw(
                        "has no year of four digits, so it can be read in several ways.",
                        "Type it as year-month-day, such as 2026-12-14, or have the admin set `date-order` for this route.",
                    )),
                };
            }
        };
        let order = if dotted { orders.dotted } else { orders.slashed };
        match order {
            Some(DateOrder::DayFirst) => Ok(day_first),
            Some(DateOrder::MonthFirst) => Ok(month_first),
            None => Err(AMBIGUOUS_DATE.flaw(
                format!(
                    "could be {} or {}, and the file's other dates do not settle it.",
                    day_first.strftime("%-d %B"),
                    month_first.strftime("%-d %B")
                ),
                format!(
                    "Type {day_first} or {month_first}, or have the admin set `date-order` for this route."
                ),
            )),
        }
    }
}

fn split_time(text: &str) -> Option<(&str, Option<String>)> {
    if !text.contains(':') {
        return Some((text, None));
    }
    let found = TIME.captures(text)?;
    let part = |group| found.get(group).map_or("", |part| part.as_str());
    let number = |group| part(group).parse::<i8>().unwrap_or(0);
    let hour = match (part(5).to_ascii_uppercase().as_str(), number(2)) {
        ("", hour) => hour,
        ("AM", hour @ 1..=12) => hour % 12,
        ("PM", hour @ 1..=12) => hour % 12 + 12,
        _ => return None,
    };
    let time = Time::new(hour, number(3), number(4), 0).ok()?;
    let zone = match part(6).replace(':', "").to_ascii_uppercase().as_str() {
        "" if time == Time::midnight() => return Some((part(1), None)),
        "" => String::new(),
        "Z" | "UTC" | "+0000" | "-0000" => "Z".to_owned(),
        offset => format!("{}:{}", offset.get(..3)?, offset.get(3..)?),
    };
    Some((part(1), Some(format!("{time}{zone}"))))
}

fn read_day(text: &str) -> Result<Day, Flaw> {
    let parts: Vec<&str> = text.split(['-', '/', '.', ',', ' ']).filter(|part| !part.is_empty()).collect();
    // A spreadsheet's long date begins with the weekday.
    if let [first, _, _, _] = parts[..] {
        let falls_on =
            |date: Date| date.strftime("%A").to_string().to_lowercase().starts_with(&first.to_lowercase());
        return match read_day(text.split_once(first).map_or("", |(_, rest)| rest)) {
            Ok(day @ Day::Plain(date, _)) if falls_on(date) => Ok(day),
            _ => Err(flaw("is not a date, or not one that falls on that weekday.")),
        };
    }
    let plain = |date: Option<Date>| date.map(|date| Day::Plain(date, None));
    let is_year = |part: &str| part.len() == 4 && is_digits(part);
    let day = match parts[..] {
        [all] if all.len() == 8 && is_digits(all) => {
            let (year, rest) = all.split_at(4);
            let (month, day) = rest.split_at(2);
            plain(date(year, month, day))
        }
        [all] if all.len() == 9 => {
            let named = all.get(2..5).filter(|month| month.chars().all(char::is_alphabetic));
            plain(named.and_then(|month| date(all.get(5..)?, month, all.get(..2)?)))
        }
        [serial] | [serial, _] if serial.len() == 5 && is_digits(serial) => {
            return Err(flaw("looks like a spreadsheet's day number, not a date."));
        }
        [year, month, day] if is_year(year) => plain(date(year, month, day)),
        [first, second, year] if is_year(year) => {
            let in_digits = is_digits(first) && is_digits(second);
            match (date(year, second, first), date(year, first, second)) {
                (Some(day_first), Some(month_first)) if day_first != month_first => {
                    Some(Day::Ambiguous { day_first, month_first, dotted: text.contains('.') })
                }
                (Some(date), None) if in_digits => Some(Day::Plain(date, Some(DateOrder::DayFirst))),
                (None, Some(date)) if in_digits => Some(Day::Plain(date, Some(DateOrder::MonthFirst))),
                (None, month_first) => plain(month_first),
                (day_first, _) => plain(day_first),
            }
        }
        [first, second, year] if year.len() == 2 && is_digits(year) => {
            let year = format!("{}{year}", if year >= "69" { 19 } else { 20 });
            Some(Day::ShortYear {
                day_first: date(&year, second, first),
                month_first: date(&year, first, second),
            })
        }
        _ => None,
    };
    day.ok_or_else(|| flaw("is not a date."))
}

fn date(year: &str, month: &str, day: &str) -> Option<Date> {
    let name = month.to_ascii_lowercase();
    let named = (1..).zip(MONTHS).find(|(_, full)| name.len() >= 3 && full.starts_with(&name));
    let month = named.map(|(number, _)| number).or_else(|| month.parse().ok())?;
    let day = ["st", "nd", "rd", "th"].iter().find_map(|ending| day.strip_suffix(ending)).unwrap_or(day);
    Date::new(year.parse().ok().filter(|year| *year >= 1900)?, month, day.parse().ok()?).ok()
}

fn flaw(predicate: &str) -> Flaw {
    NOT_A_DATE.flaw(predicate, "Type it as year-month-day, such as 2026-12-14.")
}
