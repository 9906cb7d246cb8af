//! Dates in an ERP's own form, such as `261203`, read and written by a `format` of the config.

use std::str::FromStr;

use jiff::ZonedDateTime;
use jiff::civil::{Date, date};
use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::TimeZone;

use crate::formats::table::value::DateTime;
use crate::model::spelling::is_digits;

#[derive(Debug, Clone)]
pub enum DateFormat {
    Strftime(String),
    /// IBM's seven digits, whose first counts centuries from 1900: 1261203 is 3 December 2026.
    Cyymmdd,
}

impl FromStr for DateFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.eq_ignore_ascii_case("CYYMMDD") {
            return Ok(Self::Cyymmdd);
        }
        if !text.contains('%') {
            let mut meant = text.to_uppercase();
            for (letters, field) in [("CCYY", "%Y"), ("YYYY", "%Y"), ("YY", "%y"), ("MM", "%m"), ("DD", "%d")]
            {
                meant = meant.replace(letters, field);
            }
            let hint = if meant.contains('%') { meant.as_str() } else { "%y%m%d" };
            return Err(format!(
                "A format is written as for strftime, or is \"CYYMMDD\". Did you mean \"{hint}\"?"
            ));
        }
        match strtime::format(text, &sample()) {
            Ok(_) => Ok(Self::Strftime(text.to_owned())),
            Err(error) => Err(format!("This is no strftime format: {error}")),
        }
    }
}

impl DateFormat {
    /// Whether what it writes says which day it is.
    pub fn gives_a_date(&self) -> bool {
        self.read(&self.example()).is_some_and(|read| read.date == sample().date())
    }

    pub fn example(&self) -> String {
        self.write(&sample())
    }

    pub fn write(&self, time: &ZonedDateTime) -> String {
        match self {
            Self::Strftime(format) => strtime::format(format, time).unwrap_or_default(),
            Self::Cyymmdd => format!("{}{}", time.year() / 100 - 19, time.strftime("%y%m%d")),
        }
    }

    pub fn read(&self, text: &str) -> Option<DateTime> {
        match self {
            Self::Cyymmdd if text.len() == 7 && is_digits(text) => {
                let number: i32 = text.parse().ok()?;
                let year = (1900 + number / 10_000).try_into().ok()?;
                let date = Date::new(year, (number / 100 % 100) as i8, (number % 100) as i8).ok()?;
                Some(DateTime { date, time: None })
            }
            Self::Cyymmdd => None,
            // 50103 has lost a zero, and would otherwise pass for 3 October 2050.
            Self::Strftime(_) if is_digits(text) && text.len() != self.example().len() => None,
            Self::Strftime(format) => read_fields(&strtime::parse(format, text).ok()?),
        }
    }
}

fn read_fields(fields: &BrokenDownTime) -> Option<DateTime> {
    let date = fields.to_date().ok()?;
    // `%Y` would take the 26 of 03.12.26 for a year of the first century.
    if date.year() < 1900 {
        return None;
    }
    if fields.hour().is_none() {
        return Some(DateTime { date, time: None });
    }
    let time = fields.to_time().ok()?.strftime("%H:%M:%S");
    let zone = match fields.offset() {
        Some(_) => fields.to_string("%:z").ok()?,
        None => String::new(),
    };
    Some(DateTime { date, time: Some(format!("{time}{zone}")) })
}

/// Its day could be no month, so that a format with the two exchanged is seen for what it is.
fn sample() -> ZonedDateTime {
    date(2026, 12, 14).at(10, 30, 15, 0).to_zoned_datetime(TimeZone::UTC).expect("a time that exists")
}
