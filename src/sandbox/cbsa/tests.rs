use super::*;
use crate::sandbox::simulator::MailboxFile;
use crate::sandbox::tests::{RawRequest, texts};

pub fn upload() -> RawRequest {
    let headers = r#"Message-Id: <1@erp>
MIME-Version: 1.0
Accept: text/html
Expect: 100-continue
Content-Type: multipart/related; boundary="=_b"; type="application/xop+xml"; start="<root@erp>"; start-info="text/xml""#;
    let body = r#"--=_b
Content-Type: application/xop+xml; charset=UTF-8;
 type="text/xml"
Content-Transfer-Encoding: 8bit
Content-ID: <root@erp>

<?xml version="1.0" encoding="UTF-8"?>
<LPCOImages xmlns:xop="http://www.w3.org/2004/08/xop/include">
<B2BInfo Type="CECP1"><VanID>INET_CDX</VanID><PartnerID>BOX+1</PartnerID><PartnerQualifier/><DocID>IIDT</DocID></B2BInfo>
<BN>123456782RM0001</BN><MessageType>LPCO</MessageType>
<Image><ImageHeader><Identifier>12345123456785</Identifier><FunctionCode>09</FunctionCode>
<LPCOImageTypeCode>4004</LPCOImageTypeCode><LPCOReferenceNumber>P-1</LPCOReferenceNumber>
<LPCOImageEffectiveDate>2020-01-15</LPCOImageEffectiveDate><LPCOImageExpiryDate>9999-12-31</LPCOImageExpiryDate>
<LPCOImageFormat>pdf</LPCOImageFormat></ImageHeader><xop:Include href="cid:image%40erp"/></Image>
</LPCOImages>
--=_b
Content-Type: application/octet-stream
Content-Transfer-Encoding: binary
Content-ID: <image@erp>

%PDF-1.4
--=_b--
"#;
    RawRequest(format!("{headers}\n\n{}", body.replace('\n', "\r\n")))
}

fn answer(raw: &RawRequest) -> Outcome {
    Cbsa::default().answer(&raw.request(), None).unwrap()
}

fn with_line(length: usize) -> RawRequest {
    upload().with("</LPCOImages>", &format!("{}\r\n</LPCOImages>", " ".repeat(length)))
}

fn of_size(size: usize) -> RawRequest {
    upload().with("%PDF-1.4", &format!("%PDF-1.4{}", "x".repeat(size - upload().request().size)))
}

#[test]
fn good_uploads_are_received_up_to_the_limits() {
    let unnumbered = upload().with(">P-1<", "><").with(">4004<", ">14<");
    for raw in [upload(), unnumbered, with_line(998), of_size(3_999_999)] {
        let outcome = answer(&raw);
        assert!(outcome.processed, "{}", outcome.reply.body);
        assert!(Uuid::parse_str(&texts(&outcome.reply.body, "uuid")[0]).is_ok());
    }
    assert_eq!(answer(&of_size(4_000_000)).reply.status, 413);
    assert!(answer(&with_line(999)).reply.body.contains("999 bytes"));
}

#[test]
fn each_breach_draws_400_and_no_verdict() {
    let spare = |id| {
        let headers = "Content-Type: application/octet-stream\r\nContent-Transfer-Encoding: binary";
        format!("--=_b\r\n{headers}\r\nContent-ID: <{id}>\r\n\r\nx\r\n--=_b--")
    };
    for (from, to, why) in [
        ("Message-Id: <1@erp>\n", "", "Message-Id"),
        ("MIME-Version: 1.0\n", "", "MIME-Version"),
        ("Accept: text/html", "Accept: */*", "Accept"),
        ("Expect: 100-continue\n", "", "Expect"),
        ("multipart/related", "multipart/mixed", "must be multipart/related"),
        ("\"application/xop+xml\"", "application/xop+xml", "unquoted parameter"),
        ("; start-info=\"text/xml\"", "", "needs start-info"),
        ("start=\"<root@erp>\"", "start=\"<image@erp>\"", "first part"),
        ("boundary=\"=_b\"", "boundary=\"=_c\"", "must start with"),
        ("--=_b--\r\n", "", "must end with"),
        ("charset=UTF-8", "charset=latin1", "needs charset"),
        ("Encoding: 8bit", "Encoding: binary", "must be 8bit"),
        ("Encoding: binary", "Encoding: base64", "must be binary"),
        ("application/octet-stream", "application/pdf", "must be application/octet-stream"),
        ("<image@erp>", "<cid:image@erp>", "prefix cid:"),
        ("<image@erp>", "<image@erp>\r\nContent-Length: 9", "but 8 bytes"),
        ("</Image>\r\n", "</Image>\n", "bare CR or LF"),
        ("cid:image", "image", "must be cid:"),
        ("cid:image", "cid:other", "Content-ID of a part"),
        ("--=_b--", &spare("spare"), "no xop:Include refers"),
        ("--=_b--", &spare("image@erp"), "two parts"),
        ("<xop:Include href=\"cid:image%40erp\"/>", "", "lacks Include"),
        ("CECP1", "CECP2", "Type must be CECP1"),
        ("IIDT", "IIDX", "DocID must be"),
        ("123456782RM", "123456789RM", "BN must be"),
        ("12345123456785", "12345123456789", "check digit"),
        (">09<", ">9<", "FunctionCode must be"),
        ("LPCOReferenceNumber", "LPCOResourceNumber", "not allowed"),
        ("<LPCOReferenceNumber>P-1</LPCOReferenceNumber>", "", "LPCOReferenceNumber"),
        ("2020-01-15", "2020-02-30", "must be a date"),
        (">pdf<", ">PDF<", "LPCOImageFormat must be"),
        (">pdf<", ">png<", "are not png"),
        ("%PDF-1.4", "JVBERi0xLjQ=", "are not pdf"),
    ] {
        let Outcome { reply, processed, mail, .. } = answer(&upload().with(from, to));
        assert_eq!((processed, reply.status.as_u16(), mail.len()), (false, 400, 0), "{why}");
        assert!(texts(&reply.body, "error_text")[0].contains(why), "{why}: {}", reply.body);
    }
}

#[test]
fn the_check_digit_of_a_urn_is_not_luhn() {
    assert!(metadata::is_urn("12345000000012"));
    assert!(!metadata::is_urn("12345000000018"));
}

#[test]
fn a_session_is_issued_honoured_and_ended() {
    let mut cbsa = Cbsa::default();
    let mut send = |request: Request, service_mode| cbsa.answer(&request, service_mode).unwrap().reply;
    let returning = |reply: Reply| {
        let cookie = reply.headers[0].1.split(';').next().unwrap().to_owned();
        upload().with("Accept:", &format!("Cookie: other=1; {cookie}\nAccept:"))
    };
    assert_eq!(send(Request { has_client_certificate: false, ..upload().request() }, None).status, 401);

    let raw = returning(send(upload().request(), None));
    let honoured = send(raw.request(), None);
    assert_eq!((honoured.status.as_u16(), honoured.headers.len()), (200, 0));
    let expire = ServiceMode::Custom("expire-session".into());
    assert_eq!(send(raw.request(), Some(&expire)).status, 401);
    assert_eq!(send(raw.request(), None).status, 401);

    let request = returning(send(upload().request(), None)).request();
    assert_eq!(send(Request { time: &request.time + SESSION_LIFE, ..request }, None).status, 401);
}

#[test]
fn verdicts_follow_the_rules() {
    for (on_file, function, expiry, codes, after) in [
        (false, "09", "2026-03-01", "", Some(true)),
        (false, "09", "2026-02-28", "5E9", None),
        (true, "09", "2026-03-01", "SBX2", None),
        (true, "04", "2026-03-01", "", Some(true)),
        (false, "05", "2026-03-01", "SBX3", None),
        (false, "01", "2026-03-01", "SBX3", None),
        (true, "01", "2026-02-28", "", Some(false)),
    ] {
        let mut cbsa = Cbsa::default();
        if on_file {
            cbsa.on_file.insert("12345123456785".to_owned());
        }
        let raw = upload().with(">09<", &format!(">{function}<")).with("9999-12-31", expiry);
        let outcome = cbsa.answer(&raw.request(), None).unwrap();
        let text = &outcome.mail[0].content;
        let found: String = text.split("'\n").filter_map(|segment| segment.strip_prefix("ERC+")).collect();
        assert_eq!((found.as_str(), outcome.on_file.into_values().next()), (codes, after), "{text}");
        assert_eq!(text.contains("BGM+312+12345123456785'"), codes.is_empty());
    }
}

#[test]
fn a_rejection_has_the_layout_of_the_guide() {
    let outcome = answer(&upload().with(">4004<", ">9999<").with("9999-12-31", "2021-01-01"));
    let MailboxFile { name, content } = &outcome.mail[0];
    let reference = name.strip_prefix("govcbr-20260301T100000000000-0000-12345123456785-").unwrap();
    assert_eq!(
        content.replace(reference.trim_end_matches(".edi"), "REF"),
        "UNB+UNOC:3+SANDBOX+BOX?+1+260301:1000+REF'
UNG+GOVCBR+IIDT+BOX?+1+260301:1000+1+UN+D:13A'
UNH+1+GOVCBR:D:13A:UN'
BGM+313+12345123456785'
DTM+9:202603011000:203'
RFF+AGO:SANDBOX-REF'
RCS+15+1::05'
FTX+AAO+++'
RCS+15+1::05'
FTX+AAO+++SANDBOX RULE - THE DOCUMENT TYPE IS NOT KNOWN'
ERC+5E9'
ERC+SBX1'
UNS+S'
HYN+3'
UNS+S'
UNT+14+1'
UNE+1+1'
UNZ+1+REF'
"
    );
}

#[test]
fn injected_faults_take_the_form_of_the_service() {
    for (service_mode, processed, status, uuids, letters) in [
        (ServiceMode::Fault("503".into()), false, 503, 1, 0),
        (ServiceMode::Unauthorized, false, 401, 1, 0),
        (ServiceMode::WrongReply, true, 200, 0, 1),
        (ServiceMode::Custom("no-verdict".into()), true, 200, 1, 0),
    ] {
        let outcome = Cbsa::default().answer(&upload().request(), Some(&service_mode)).unwrap();
        assert_eq!(
            (outcome.processed, outcome.reply.status.as_u16()),
            (processed, status),
            "{service_mode:?}"
        );
        assert_eq!(
            (texts(&outcome.reply.body, "uuid").len(), outcome.mail.len()),
            (uuids, letters),
            "{service_mode:?}"
        );
    }
}
