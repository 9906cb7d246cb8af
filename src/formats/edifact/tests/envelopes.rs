//! Which messages may be used.

use super::*;

fn usable(file: &str) -> (Vec<bool>, Vec<String>) {
    let document = Document::parse(file.as_bytes());
    (document.messages().map(|message| message.is_usable()).collect(), codes(&document))
}

#[test]
fn a_fault_rejects_its_own_level_and_no_more() {
    let [one, two, three] = ["1", "2", "3"].map(|reference| message(reference, "CUSDEC", "BGM+929'"));
    let ung = |reference| format!("UNG+CUSDEC+A+B+260105:0930+{reference}+UN+D:96B'");
    let file = format!("{UNB}{}{one}{two}UNE+2+G1'{}{three}UNE+1+G2'UNZ+2+R1'", ung("G1"), ung("G2"));
    for (from, to, expected, code) in [
        ("UNT+3+1'", "UNT+4+1'", [false, true, true], "EDI005"),
        ("UNT+3+1'", "UNT+3+01'", [false, true, true], "EDI006"),
        ("UNT+3+1'", "", [false, true, true], "EDI004"),
        ("UNT+3+2'", "", [true, false, true], "EDI004"),
        ("UNT+3+2'", "NEIL'UNT+4+2'", [true, false, true], "EDI009"),
        ("UNE+2+G1'", "UNE+1+G1'", [false, false, true], "EDI005"),
        ("UNE+2+G1'", "", [false, false, true], "EDI004"),
        ("UNE+1+G2'", "CST+1'CST+2'UNE+1+G2'", [true, true, false], "EDI007"),
        ("UNZ+2+R1'", "UNZ+3+R1'", [false; 3], "EDI005"),
        ("UNZ+2+R1'", "UNZ+2+R2'", [false; 3], "EDI006"),
        ("UNZ+2+R1'", "", [false; 3], "EDI004"),
        (UNB, "UNA::.? 'UNB+UNOC:3+A+B+260105:0930+R1'", [false; 3], "EDI003"),
    ] {
        assert_eq!(
            usable(&file.replace(from, to)),
            (expected.into(), vec![code.to_owned()]),
            "{from} as {to}"
        );
    }
    assert_eq!(usable(&file.replace("UNT+3", "UNT+0003")), (vec![true; 3], vec![]));
}

#[test]
fn a_broken_interchange_leaves_the_next_alone() {
    let good = interchange("BGM+929'");
    assert_eq!(usable(&format!("{}{good}", good.replace("UNZ+1+R1'", ""))).0, [false, true]);
}

#[test]
fn the_remains_of_a_message_are_never_skipped() {
    let good = interchange("BGM+929'");
    for file in
        [format!("CST+1'UNT+9+1'UNZ+1+R0'{good}"), format!("{good}CST+1'"), format!("{good}UNH|1~UNT|2|1~")]
    {
        let document = Document::parse(file.as_bytes());
        assert!(document.other_problems().iter().any(|problem| problem.code == "EDI007"), "{file}");
        assert_eq!(usable(&file).0, [true]);
    }
}

#[test]
fn no_file_that_is_cut_short_has_a_usable_message() {
    let file = interchange("BGM+929+D1'CST+1+8471300000'");
    for end in 0..file.len() - 1 {
        let document = Document::parse(&file.as_bytes()[..end]);
        assert!(document.problems().iter().any(|problem| problem.is_error()), "{end}");
        assert!(!document.messages().any(|message| message.is_usable()), "{end}");
    }
}

#[test]
fn faults_past_the_limit_still_reject_their_messages() {
    let file = message("1", "X", &"bad'".repeat(1500)) + &message("2", "X", "bad'bad'");
    let (usable, codes) = usable(&file);
    assert_eq!((usable, codes.len()), (vec![false, false], 1002));
}

#[test]
fn a_message_tells_its_type_and_reference() {
    let file = message("M1", "CUSDEC", "") + &message("M2", "CUSRES", "");
    let document = Document::parse(file.as_bytes());
    let told =
        document.messages().map(|message| (message.reference(), message.kind(), message.is_response()));
    assert_eq!(told.collect::<Vec<_>>(), [("M1", "CUSDEC", false), ("M2", "CUSRES", true)]);
}
