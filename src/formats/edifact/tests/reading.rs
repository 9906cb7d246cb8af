//! From bytes to segments.

use serde_json::{json, to_value};

use super::*;
use crate::formats::edifact::looks_like_edifact;

fn with_text(identifier: &str, text: &[u8]) -> Vec<u8> {
    let start = format!("UNB+{identifier}+A+B+260105:0930+R1'UNH+1+CUSDEC:D:96B:UN'FTX+AAA+++");
    [start.as_bytes(), text, b"'UNT+3+1'UNZ+1+R1'"].concat()
}

#[test]
fn values_are_unescaped_and_decoded() {
    type Texts = &'static [&'static str];
    let cases: &[(&str, &[u8], Texts, Texts)] = &[
        ("UNOC:3", b"A??:B???'C:?+?:: D ", &["A?", "B?'C", "+:", " D "], &[]),
        ("UNOC:3", b"WR\r\nAP?\n+PED", &["WRAP+PED"], &[]),
        ("UNOC:3", b"WHY? NOT", &["WHY NOT"], &["EDI018"]),
        ("UNOC:3", b"2*3 ?* 4", &["2*3 * 4"], &[]),
        ("UNOC:4", b"A:B*C?*D", &["A", "B", "C*D"], &[]),
        ("UNOA:3", b"lower", &["lower"], &[]),
        ("UNOC:3", b"K\xF6ln", &["Köln"], &[]),
        ("UNOD:3", b"\xA3\xF3d\xBC", &["Łódź"], &[]),
        ("UNOE:3", b"\xC2\xB2:\xBC\xD8\xE0", &["ТВ", "Мир"], &[]),
        ("UNOF:3", b"\xD9", &["Ω"], &[]),
        ("UNOL:3", b"5\xA4", &["5€"], &[]),
        ("UNOW:4", b"K\xC3\n\xB6ln", &["Köln"], &[]),
        ("UNOC:3", "Köln".as_bytes(), &["Köln"], &["EDI015"]),
        ("UNOA:2", b"K\xD6LN", &["KÖLN"], &["EDI015"]),
        ("UNOW:4", b"K\xF6ln", &["Köln"], &["EDI010"]),
        ("IATB:1", b"X", &["X"], &["EDI014"]),
        ("UNOC:7", b"X*Y", &["X", "Y"], &["EDI014"]),
    ];
    for (identifier, bytes, expected, problems) in cases {
        let file = with_text(identifier, bytes);
        let document = Document::parse(&file);
        assert_eq!(texts(&document, "FTX"), *expected);
        assert_eq!(codes(&document), *problems, "{expected:?}");
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let clean = interchange("BGM+929+D1'FTX+AAA+++ONE:TWO'");
    let lines = clean.replace('\'', "'\r\n");
    let other = |signs: &str| -> String {
        clean
            .chars()
            .map(|character| ":+'".find(character).map_or(character, |at| signs.as_bytes()[at].into()))
            .collect()
    };
    let spellings: Vec<(Vec<u8>, &[&str])> = vec![
        (format!("\u{FEFF}\n {lines}\x1A").into(), &[]),
        (clean.replace('\'', "'  \t\0\r").into(), &[]),
        (utf16(&lines, u16::to_le_bytes), &[]),
        ([utf16(&lines, u16::to_be_bytes), vec![0x1A]].concat(), &[]),
        (format!("UNA:+.? '{clean}").as_bytes().chunks(1).collect::<Vec<_>>().join(&b'\n'), &[]),
        (format!("UNA:+.?'\n{lines}").into(), &[]),
        (format!("UNA>|,! ~{}", other(">|~")).into(), &[]),
        (format!("UNA:+.  '{clean}").into(), &[]),
        (format!("UNA:+.? \r\n{}", clean.replace('\'', "\r\n")).into(), &[]),
        (other("\x1F\x1D\x1C").into(), &[]),
        (format!("HDR+1=X'UNA:+.? '{clean}").into(), &["EDI016"]),
        (format!("EXPORT;UNA TANTUM;7\n{lines}").into(), &["EDI016"]),
        (format!("{lines}END OF FILE\n").into(), &["EDI016"]),
        (format!("{}\r\n", clean.trim_end_matches('\'')).into(), &["EDI017"]),
        (clean.replace("D1'", "D1''").into(), &["EDI017"]),
        (lines.replace("D1'", "D1  ").replace("TWO'", "TWO").into(), &["EDI017"]),
    ];
    let expected = &to_value(Document::parse(clean.as_bytes())).unwrap()["segments"];
    for (bytes, warnings) in spellings {
        let document = Document::parse(&bytes);
        let shown = bytes.escape_ascii();
        assert_eq!(&to_value(&document).unwrap()["segments"], expected, "{shown}");
        assert_eq!(codes(&document), warnings, "{shown}");
        assert!(looks_like_edifact(&bytes), "{shown}");
    }
}

#[test]
fn a_line_end_is_a_terminator_only_if_the_counts_then_agree() {
    let wrapped = interchange("FTX+AAA+++COT\nTON+X'");
    let document = Document::parse(wrapped.as_bytes());
    assert_eq!((texts(&document, "FTX"), codes(&document)), (vec!["COTTON"], vec![]));

    let wrong = wrapped.replace("UNT+3", "UNT+9");
    let document = Document::parse(wrong.as_bytes());
    assert_eq!((texts(&document, "FTX"), codes(&document)), (vec!["COTTON"], vec!["EDI005".to_owned()]));
}

#[test]
fn each_interchange_has_its_own_separators_and_character_set() {
    let first =
        b"UNA>|.! ~UNB|UNOD>3|A|B|260105>0930|R0~UNH|1|X~FTX||||\xA3+!~~UNT|3|1~UNZ|1|R0~\n\xEF\xBB\xBF";
    let file = [first.as_slice(), &with_text("UNOC:3", b"\xA3|~")].concat();
    let document = Document::parse(&file);
    assert_eq!((texts(&document, "FTX"), codes(&document)), (vec!["Ł+~", "£|~"], vec![]));
}

#[test]
fn a_document_prints_as_lists() {
    let printed = to_value(Document::parse(b"UNA:+.? 'UNH+1+X'NAD+BY++A::B:+'UNS'UNT+4+1'")).unwrap();
    let expected = json!([
        ["UNH", ["1"], ["X"]],
        ["NAD", ["BY"], [""], ["A", "", "B"], [""]],
        ["UNS"],
        ["UNT", ["4"], ["1"]]
    ]);
    assert_eq!(printed["segments"], expected);
    assert_eq!(printed["problems"][0]["code"], "EDI012");
    assert_eq!(printed["problems"][0]["severity"], "warning");
}

#[test]
fn a_problem_gives_its_place_in_the_file_as_saved() {
    let text = interchange(&format!("FTX+AAA+++{}'", "ö😀".repeat(99)))
        .replace("UNOC", "UNOW")
        .replace("+3+1", "+3+9");
    let before = &text[..text.find("9'UNZ").unwrap()];
    let in_utf16 = (utf16(&text, u16::to_le_bytes), utf16(before, u16::to_le_bytes).len());
    for (bytes, offset) in [(format!("\u{FEFF}{text}").into_bytes(), 3 + before.len()), in_utf16] {
        let problem = &Document::parse(&bytes).problems()[0];
        assert_eq!((problem.segment, problem.element, problem.byte), (Some(4), Some(2), Some(offset as u64)));
    }
}

#[test]
fn what_is_not_edifact_or_is_past_a_limit_is_refused_whole() {
    for (bytes, code) in [
        (Vec::new(), "EDI001"),
        (b"UNA:+.? '".to_vec(), "EDI001"),
        (b"id,hs_code\n1,020500\n".to_vec(), "EDI001"),
        (b"\xFF\xFEU\0N\0B".to_vec(), "EDI001"),
        (vec![b' '; (64 << 20) + 1], "EDI002"),
        ("UNH+1'".repeat(100_000).into(), "EDI002"),
    ] {
        let document = Document::parse(&bytes);
        assert_eq!((document.segments().len(), codes(&document)), (0, vec![code.to_owned()]));
    }
}

#[test]
fn a_table_is_never_taken_for_edifact() {
    let cell = interchange("BGM+929'");
    for table in [
        "",
        "UNIT,PRICE\nKG,5\n",
        "UNA,UNB,UNH\n1,2,3\n",
        "UNA,,,,,,UNB\n",
        "UNA;;;;;;\n1;;;;;;\n",
        "UNH+1,count\n1,2\n",
        "description\nsee UNB+UNOC:3'\n",
        &format!("id,raw\n1,{cell}\n"),
        &format!("raw,id\n{cell},1\n"),
        &format!("id\traw\n1\t\"note\n{cell}\"\n"),
    ] {
        assert!(!looks_like_edifact(table.as_bytes()), "{table}");
        assert!(!looks_like_edifact(&utf16(table, u16::to_le_bytes)), "{table}");
    }
    assert!(looks_like_edifact(message("1", "CUSDEC", "").as_bytes()));
    assert!(looks_like_edifact(UNB.as_bytes()));
}
