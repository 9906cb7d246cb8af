//! Every kind of value, in the spellings that mean it and those that must be refused.

use std::str::FromStr;

use super::country::Country;
use super::currency::Currency;
use super::date::{DateOrder, DateOrders, WrittenDate};
use super::flaw::Flaw;
use super::hs_code::HsCode;
use super::item_id::{ItemId, is_s10};
use super::number::{Mark, Numeral};
use super::urn::Urn;

/// Each case is what is expected, a value or a problem's code, with the spellings that must give it.
#[track_caller]
fn check(read: impl Fn(&str) -> Result<String, Flaw>, cases: &[(&str, &[&str])]) {
    for (expected, spellings) in cases {
        for typed in *spellings {
            assert_eq!(read(typed).unwrap_or_else(|flaw| flaw.code.0.to_owned()), *expected, "{typed:?}");
        }
    }
}

fn parsed<T: FromStr<Err = Flaw> + Into<String>>(typed: &str) -> Result<String, Flaw> {
    typed.parse::<T>().map(Into::into)
}

#[test]
fn hs_codes_are_never_padded() {
    check(
        parsed::<HsCode>,
        &[
            ("090121", &["090121", "0901.21", "09 01 21", "09.01.21"]),
            ("09012100", &["0901 21 00", "0901.21.00", "0901-21-00"]),
            ("950300", &["9503.00"]),
            ("6205200000", &["6205.20.0000", "6205 20 000 0"]),
            ("HS001", &["90121", "901.21", "101.1", "6205.2", "62", "6205200000000"]),
            ("HS002", &["shirt", "0901,21", "000000", "O90121"]),
            ("VAL001", &["6.21E+05", "6,21E+05", "6E+05", "90121.0", "620520.00", "9503.0"]),
        ],
    );
}

#[test]
fn nine_and_eleven_digits_pass_unless_a_zero_in_front_gives_a_heading() {
    for (typed, expected) in [
        ("620520000", "620520000"),
        ("62052000001", "62052000001"),
        ("090121000", "090121000"),
        ("911012000", "911012000"),
        ("9012.10.000", "901210000"),
        ("9012.10-000", "901210000"),
        ("901210000", "HS001"),
        ("91011000000", "HS001"),
        ("901.21.0000", "HS001"),
        ("62052", "HS001"),
        ("6205.20.0", "HS001"),
        ("620520000.0", "VAL001"),
    ] {
        let read =
            HsCode::parse_national(typed).map_or_else(|flaw| flaw.error(typed).code.into(), String::from);
        assert_eq!(read, expected, "{typed}");
    }
}

#[test]
fn no_heading_is_advised_that_does_not_exist() {
    for typed in ["620520000", "62052", "50300"] {
        let remedy = typed.parse::<HsCode>().unwrap_err().error(typed).remedy.unwrap();
        assert!(remedy.starts_with("Look the code up"), "{remedy}");
    }
}

#[test]
fn a_dropped_zero_is_explained_to_the_operator() {
    let problem = "10129".parse::<HsCode>().unwrap_err().error("10129");
    assert_eq!(problem.text, r#""10129" has 5 digits; an HS code has 4, 6, 8, 10 or 12."#);
    assert_eq!(
        problem.remedy.unwrap(),
        "A spreadsheet may have dropped a leading zero. \
         If you mean 010129, format the column as text and type it again."
    );
}

#[test]
fn countries_are_read_by_code_or_name() {
    check(
        parsed::<Country>,
        &[
            ("NA", &["NA", "na", "NAM", "Namibia"]),
            ("GB", &["GB", "UK", "U.K.", "gbr", "United Kingdom", "Scotland"]),
            ("US", &["USA", "U.S.A.", "U.S.", "the United States of America"]),
            ("CI", &["Côte d'Ivoire", "COTE D’IVOIRE"]),
            ("KR", &["Korea, Republic of", "South Korea"]),
            ("TT", &["Trinidad & Tobago"]),
            ("LC", &["St. Lucia"]),
            ("VN", &["Vietnam"]),
            ("NL", &["The Netherlands"]),
            ("XK", &["XK", "Kosovo"]),
            ("VAL004", &["N/A", "n.a.", "EU", "XX", "Korea", "Congo", "Virgin Islands", "999", "-", "the"]),
        ],
    );
}

#[test]
fn every_official_code_and_name_means_its_own_country() {
    for country in rust_iso3166::ALL.iter().filter(|country| country.name != "Congo") {
        check(parsed::<Country>, &[(country.alpha2, &[country.alpha2, country.alpha3, country.name])]);
    }
}

#[test]
fn a_sign_fits_only_its_own_currencies() {
    check(
        parsed::<Currency>,
        &[("GBP", &["gbp", "£"]), ("EUR", &["€"]), ("VAL005", &["$", "UKP", "pounds"])],
    );
    for (code, fitting, others) in [
        ("GBP", &["£", "gbp"][..], &["$", "€", "EUR", "p", "k"][..]),
        ("USD", &["$", "US$"], &["C$", "£", "US"]),
        ("CAD", &["$", "C$", "CA$"], &["US$"]),
        ("JPY", &["¥"], &["$"]),
        ("SEK", &["kr"], &["NOK"]),
    ] {
        let currency: Currency = code.parse().unwrap();
        assert!(fitting.iter().all(|sign| currency.is_meant_by(sign)), "{code}");
        assert!(!others.iter().any(|sign| currency.is_meant_by(sign)), "{code}");
    }
}

#[test]
fn numbers_have_one_meaning_or_are_refused() {
    let under = |mark| move |typed: &str| Ok(Numeral::parse(typed)?.0.resolve(mark)?.to_string());
    check(
        under(None),
        &[
            ("40.5", &["40.50", "40,5", "+40.5", "040.5", "4.05E+01", "£40.50", "40,50 €"]),
            ("1234.5", &["1.234,50", "1,234.50", "1 234,50", "1'234.50", "1234.500"]),
            ("1234567", &["1,234,567", "1.234.567", "1 234 567"]),
            ("0.125", &["0.125", "0,125", ".125"]),
            ("0", &["0", "0.00"]),
            ("VAL007", &["1,800", "1.800", "12.345"]),
            ("VAL006", &["-5", "5-", "(5)", "£-5", "NaN", "1.2.3", "12,34.5", "1 2", "1/2", "kr.50"]),
            ("VAL006", &["1,234,56", "1.23457E+11", "1E+999", "99999999999999999999999999999999999"]),
        ],
    );
    check(under(Some(Mark::Comma)), &[("1.8", &["1,800"]), ("1800", &["1.800"])]);
    check(under(Some(Mark::Point)), &[("1800", &["1,800"]), ("1.8", &["1.800"])]);
}

#[test]
fn the_remedy_for_an_ambiguous_number_is_not_ambiguous() {
    let flaw = Numeral::parse("1,234").unwrap().0.resolve(None).unwrap_err();
    assert!(flaw.remedy.starts_with("Type 1,2340 or 1234,"), "{}", flaw.remedy);
}

#[test]
fn dates_have_one_meaning_or_are_refused() {
    let under = |slashed| {
        move |typed: &str| {
            let written = WrittenDate::parse(typed)?;
            let date =
                written.resolve(DateOrders { slashed, dotted: Some(DateOrder::DayFirst), stated: None })?;
            Ok(written.time.map_or(date.to_string(), |time| format!("{date} {time}")))
        }
    };
    check(
        under(None),
        &[
            (
                "2026-12-14",
                &["2026-12-14", "20261214", "2026/12/14", "14.12.2026", "14/12/2026", "12/14/2026"],
            ),
            ("2026-12-14", &["14 Dec 2026", "14-DEC-2026", "December 14th, 2026", "2026-12-14 00:00:00.000"]),
            ("2026-04-03", &["03.04.2026", "3 April 2026"]),
            ("2026-12-14", &["14DEC2026", "Monday, 14 December 2026", "Mon, Dec 14, 2026"]),
            ("VAL008", &["Tuesday, 14 December 2026", "202612140"]),
            ("2026-04-04", &["04/04/2026"]),
            ("2026-12-14 15:30:00", &["2026-12-14T15:30", "14/12/2026 15:30:00", "12/14/2026 3:30 PM"]),
            ("2026-12-14 00:30:00+01:00", &["2026-12-14T00:30:00+01:00", "2026-12-14 12:30am +0100"]),
            ("2026-12-14 00:00:00Z", &["2026-12-14T00:00:00Z", "2026-12-14T00:00:00+00:00"]),
            ("VAL009", &["03/04/2026", "3-4-2026"]),
            (
                "VAL008",
                &["2026-02-30", "14/12/26", "46370", "14122026", "00000000", "soon", "2026-12-14 25:00"],
            ),
        ],
    );
    check(under(Some(DateOrder::DayFirst)), &[("2026-04-03", &["03/04/2026"])]);
    check(under(Some(DateOrder::MonthFirst)), &[("2026-03-04", &["03/04/2026"])]);
}

#[test]
fn urns_have_fourteen_digits_and_a_check() {
    let verified = |typed: &str| typed.parse::<Urn>().and_then(|urn| urn.verify().map(|()| urn.into()));
    check(
        verified,
        &[
            ("12345123456785", &["12345123456785", "12345-12345678-5", "12345 12345678 5"]),
            ("VAL003", &["12345123456789"]),
            ("VAL002", &["2345123456785", "A2345123456785"]),
            ("VAL001", &["1.23451E+13", "12345123456785.0"]),
        ],
    );
    assert_eq!(&*Urn::new("12345", 1), "12345000000012");
}

#[test]
fn item_ids_of_the_s10_shape_are_checked() {
    check(
        parsed::<ItemId>,
        &[
            ("RR473124829GB", &["RR473124829GB", "rr 4731 2482 9 gb", "RR-473124829-GB"]),
            ("RR000000005GB", &["RR000000005GB"]),
            ("RR000000080GB", &["RR000000080GB"]),
            ("RR54052016XGB", &["RR54052016XGB"]),
            ("VAL003", &["RR473124828GB"]),
            ("VAL002", &["Total", "RR1, RR2"]),
            ("VAL001", &["4.73125E+12"]),
        ],
    );
}

/// The first cell of each row, and whether the cell at `verdict` says that it is valid.
fn vectors(name: &str, verdict: usize) -> Vec<(String, bool)> {
    let folder = std::env::var("BORDERDROP_CONFORMANCE_DIR").unwrap();
    let reader = csv::Reader::from_path(format!("{folder}/data/codes/{name}")).unwrap();
    let rows: Vec<_> = reader.into_records().map(Result::unwrap).collect();
    assert!(rows.len() >= 10);
    rows.iter().map(|row| (row[0].to_owned(), &row[verdict] == "true")).collect()
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR"]
fn conformance_of_urn_check_digits() {
    for (urn, valid) in vectors("cbsa_transaction_numbers.csv", 3) {
        assert_eq!(urn.parse::<Urn>().unwrap().verify().is_ok(), valid, "{urn}");
    }
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR"]
fn conformance_of_s10_check_digits() {
    for (id, valid) in vectors("s10_vectors.csv", 1) {
        assert_eq!(id.parse::<ItemId>().is_ok_and(|id| is_s10(&id)), valid, "{id}");
    }
}

#[test]
fn countries_and_currencies_are_read_by_their_other_names() {
    for (typed, code) in [
        ("United Kingdom (UK)", Some("GB")),
        ("Austria (AUS)", None),
        ("036", Some("AU")),
        ("44", None),
        ("Federal Republic of Germany", Some("DE")),
        ("Korea, Republic of", Some("KR")),
        ("Republic of China", Some("TW")),
        ("Republic of Ireland", Some("IE")),
        ("Kingdom of Korea", None),
    ] {
        assert_eq!(typed.parse::<Country>().ok().as_deref(), code, "{typed}");
    }
    for (typed, code) in
        [("rmb", Some("CNY")), ("Euros", Some("EUR")), ("US dollar", Some("USD")), ("dollar", None)]
    {
        assert_eq!(typed.parse::<Currency>().ok().as_deref(), code, "{typed}");
    }
}
