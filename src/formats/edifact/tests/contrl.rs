//! What CONTRL says, and when there is none.

use super::*;
use crate::formats::edifact::Receipt;

/// For each kind of fault, a subject in `syntax` and what its CONTRL holds between UNH and UNT.
pub(super) fn cases(syntax: u8) -> Vec<(Vec<u8>, String)> {
    let unb = format!("UNB+UNOW:{syntax}+A:ZZ+B+260105:0930+R1'");
    let ung = "UNG+CUSDEC+GA:1+GB+260105:0930+G1+UN+D:96B'";
    let messages = message("1", "CUSDEC", "BGM+929'") + &message("2", "ORDERS", "BGM+220'");
    let flat = format!("{unb}{messages}UNZ+2+R1'");
    let grouped = format!("{unb}{ung}{messages}UNE+2+G1'UNZ+1+R1'");
    let ucm = "7'UCM+1+CUSDEC:D:96B:UN+4";
    let ucf = "7'UCF+G1+GA:1+GB";
    [
        (&flat, "", "", "7".to_owned()),
        (&grouped, "", "", "7".into()),
        (&flat, "UNB", "UNA++.? 'UNB", "4+20+UNA".into()),
        (&flat, "UNZ+2+R1'", "", "4+13+UNZ".into()),
        (&flat, "UNZ+2", "UNZ+3", "4+29+UNZ+2".into()),
        (&flat, "UNZ+2+R1", "UNZ+2+R2", "4+28+UNZ+3".into()),
        (&flat, "UNZ+2+R1", "UNZ+2", "4+13+UNZ+3".into()),
        (&flat, "UNZ", "CST+1'UNZ", "4+33".into()),
        (&flat, &format!("{messages}UNZ+2"), "UNZ+0", "4+32".into()),
        (&flat, "+R1'", "+R1+\0'", "4+21+UNB+7".into()),
        (&grouped, "UNZ", "UNH+3+X'UNT+2+3'UNZ", "4+30".into()),
        (&flat, "UNT+3+1", "UNT+2+1", format!("{ucm}+29+UNT+2")),
        (&flat, "UNT+3+1", "UNT+3+7", format!("{ucm}+28+UNT+3")),
        (&flat, "UNT+3+1'", "", format!("{ucm}+13+UNT")),
        (&flat, "BGM+929", "NEIL", format!("{ucm}'UCS+2+15")),
        (&flat, "BGM+929", "BGM+O'NEIL", format!("{ucm}+29+UNT+2'UCS+3+15")),
        (&flat, "BGM+929", "BGM+929+A:B:\0", format!("{ucm}'UCS+2'UCD+21+3:3")),
        (
            &flat,
            "UNH+1+CUSDEC:D:96B:UN",
            "UNH+123456789012345+CUSDEC",
            "7'UCM+12345678901234+CUSDEC:??:??:??+4+28+UNT+3".into(),
        ),
        (&grouped, "UNE+2+G1'", "", format!("{ucf}+4+13+UNE")),
        (&grouped, "UNE+2", "UNE+1", format!("{ucf}+4+29+UNE+2")),
        (&grouped, "UNE+2+G1", "UNE+2+G2", format!("{ucf}+4+28+UNE+3")),
        (&grouped, "UNE", "CST+1'UNE", format!("{ucf}+4+33")),
        (&grouped, &format!("{messages}UNE+2"), "UNE+0", format!("{ucf}+4+32")),
        (&grouped, "UNT+3+1", "UNT+2+1", format!("{ucf}+{ucm}+29+UNT+2")),
    ]
    .into_iter()
    .map(|(file, from, to, verdict)| {
        // NUL stands for a byte that is not UTF-8.
        let subject =
            file.replacen(from, to, 1).bytes().map(|byte| if byte == 0 { 0xFF } else { byte }).collect();
        (subject, format!("UCI+R1+A:ZZ+B+{verdict}'"))
    })
    .collect()
}

#[test]
fn each_fault_has_its_code_at_its_level() {
    for (syntax, start) in [
        (3, "UNB+UNOA:3+B+A:ZZ+260203:0405+C1'UNH+1+CONTRL:D:3:UN'"),
        (4, "UNB+UNOW:4+B+A:ZZ+20260203:0405+C1'UNH+1+CONTRL:4:1:UN'"),
    ] {
        for (subject, body) in cases(syntax) {
            let expected = format!("{start}{body}UNT+{}+1'UNZ+1+C1'", body.matches('\'').count() + 2);
            assert_eq!(String::from_utf8_lossy(&contrls(&subject).concat()), expected);
        }
    }
}

#[test]
fn the_reply_repeats_the_parties_unchanged() {
    let subject =
        interchange("").replace("UNOC:3+A+B+260105:0930+R1", "UNOA:3+erp_1:ZZ:DESK+B+260105:0930+R1++++++1");
    let reply = String::from_utf8(contrls(subject.as_bytes()).concat()).unwrap();
    assert!(reply.starts_with("UNB+UNOC:3+B+erp_1:ZZ:DESK+260203:0405+C1++++++1'"), "{reply}");
    assert!(reply.contains("UCI+R1+erp_1:ZZ:DESK+B+7'"), "{reply}");
}

#[test]
fn there_is_none_for_a_contrl_or_without_a_valid_unb() {
    let good = interchange("");
    for (subject, warnings) in [
        (good.replace("CUSDEC", "CONTRL"), &[][..]),
        (message("1", "CUSDEC", ""), &["EDI012"]),
        (good.replace("+A+", "++"), &["EDI013"]),
        (good.replace("+B+", "+B:LONGER+"), &["EDI013"]),
        (good.replace("+B+", "+東+").replace("UNOC", "UNOW"), &["EDI013"]),
        (good.replace("R1", "123456789012345"), &["EDI013"]),
    ] {
        assert!(contrls(subject.as_bytes()).is_empty(), "{subject}");
        assert_eq!(codes(&Document::parse(subject.as_bytes())), warnings, "{subject}");
    }
    assert_eq!(contrls((good.replace("CUSDEC", "GOVCBR") + &good).as_bytes()).len(), 2);
}

#[test]
fn a_stored_receipt_stays_readable() {
    let stored = r#"{
        "sender": {"id": "A", "qualifier": "ZZ"}, "recipient": {"id": "B", "qualifier": ""},
        "reference": "R1", "syntax": 3, "charset": "UNOC", "test": false, "contrl_due": true,
        "groups": [{
            "reference": "G1", "sender": {"id": "C", "qualifier": ""}, "recipient": {"id": "D", "qualifier": ""},
            "messages": [{
                "reference": "1", "identifier": ["X"], "rejection": {"error": 29, "tag": "UNT", "element": 1},
                "segments": [{"error": 15, "position": 2}]
            }]
        }]
    }"#;
    let subject = b"UNB+UNOC:3+A:ZZ+B++R1'UNG+X+C+D++G1'UNH+1+X'bad'UNT+2+1'UNE+1+G1'UNZ+1+R1'";
    let receipt = Document::parse(subject).interchanges().find_map(|(receipt, _)| receipt).unwrap();
    assert_eq!(serde_json::from_str::<Receipt>(stored).unwrap(), receipt);
    assert_eq!(serde_json::from_value::<Receipt>(serde_json::to_value(&receipt).unwrap()).unwrap(), receipt);
    assert_eq!(receipt.reuse_warning().text, r#""A" has used the interchange reference "R1" before."#);
}
