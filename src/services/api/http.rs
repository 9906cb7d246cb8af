//! What a reply means when it is none that the service's guide describes.

use super::call::{Failure, Reply};
use crate::formats::xml::soap;
use crate::model::flaw::shorten;
use crate::model::problem::{Problem, codes};

codes! {
    /// The service, or a proxy in front of it, is unavailable or asks us to slow down. The call is tried again.
    UNAVAILABLE = "NET002";
    /// The service refused our credentials, or is not at the configured URL. It is paused, and the files wait.
    REFUSES_US = "NET003";
    /// The request was sent, but what came back is not the service's answer to it.
    UNUSABLE_REPLY = "NET005";
    /// The request was refused as too large.
    TOO_LARGE = "NET006";
}

/// What proxies say, under HTTP 503, when they may have forwarded a request and then lost its answer.
const LOST_UPSTREAM: [&str; 7] = [
    // Envoy
    "upstream connect error or disconnect/reset before headers",
    // Varnish, and Fastly, which is built on it
    "backend fetch failed",
    "guru meditation",
    "first byte timeout",
    "backend read error",
    // Squid
    "zero sized reply",
    // Akamai
    "zero size object",
];

/// The faults that SOAP and WS-Addressing raise before any Body is looked at.
const ADDRESS_FAULTS: [&str; 6] = [
    "ActionNotSupported",
    "DestinationUnreachable",
    "InvalidAddressingHeader",
    "MessageAddressingHeaderRequired",
    "MustUnderstand",
    "VersionMismatch",
];

/// The most characters that are quoted from a reply.
const QUOTED: usize = 300;
/// How far into a page its words are looked for.
const SEARCHED: usize = 256 * 1024;

/// The failure for a reply that holds neither a result nor a fault that the service's guide describes.
/// It quotes the reply.
pub fn unexplained(service: &str, reply: &Reply) -> Failure {
    let mut failure = classify(service, reply);
    let words = fault_words(&reply.body).unwrap_or_else(|| page_words(&reply.body));
    for problem in failure.problems_mut() {
        quote(problem, &words);
    }
    failure
}

/// Only statuses that promise that nothing was done count as "not processed". A 500, 502 or 504 may
/// come from a proxy that lost the answer to a call that worked.
fn classify(service: &str, reply: &Reply) -> Failure {
    let status = reply.status;
    let credentials = || {
        REFUSES_US
            .error(format!("{service} refused our credentials (HTTP {status})."))
            .remedy("The admin must check this service's credentials, client certificate and proxy.")
    };
    let address = || {
        REFUSES_US
            .error(format!(
                "The address configured for {service} does not take our requests (HTTP {status})."
            ))
            .remedy("The admin must check this service's url.")
    };
    match status {
        429 => {
            Failure::Throttled(UNAVAILABLE.error(format!("{service} asks us to slow down (HTTP 429).")), None)
        }
        503 if has_lost_upstream(&reply.body) => {
            unusable(service, "HTTP 503, from a proxy that may have passed the request on")
        }
        408 | 503 => {
            Failure::NotProcessed(UNAVAILABLE.error(format!("{service} is unavailable (HTTP {status}).")))
        }
        413 => Failure::Refused(vec![
            TOO_LARGE
                .error(format!("{service} refused the request as too large (HTTP 413)."))
                .remedy("Make the record or its document smaller, and drop it again."),
        ]),
        _ if is_address_fault(&reply.body) => Failure::Setup(
            REFUSES_US
                .error(format!("{service} refused the way that the request was addressed (HTTP {status})."))
                .remedy("The admin must check this service's url and SOAP settings."),
        ),
        401 | 407 => Failure::Setup(credentials()),
        301 | 307 | 308 | 404 => Failure::Setup(address()),
        403 => Failure::Forbidden(credentials()),
        400..=499 => Failure::Forbidden(address()),
        _ if fault_words(&reply.body).is_some() => unusable(service, &format!("a fault (HTTP {status})")),
        _ => unusable(service, &format!("HTTP {status} with a body that is not its own")),
    }
}

/// `what` completes "... answered with".
pub fn unusable(service: &str, what: &str) -> Failure {
    Failure::Unknown(UNUSABLE_REPLY.error(format!("{service} answered with {what}.")))
}

/// Adds the words of the reply's SOAP fault, if it has one, to a problem that came from [`unusable`].
pub fn quote_fault(problem: &mut Problem, reply: &Reply) {
    if problem.code == UNUSABLE_REPLY.0
        && let Some(words) = fault_words(&reply.body)
    {
        quote(problem, &words);
    }
}

fn quote(problem: &mut Problem, words: &str) {
    let words: Vec<_> = words.split(|it: char| it.is_whitespace() || it.is_control()).collect();
    let words: Vec<_> = words.into_iter().filter(|word| !word.is_empty()).collect();
    let quotation =
        format!(" The reply says: \"{}\".", shorten(words.join(" ").trim_end_matches('.'), QUOTED));
    if !words.is_empty() && !problem.text.ends_with(&quotation) {
        problem.text.push_str(&quotation);
    }
}

fn has_lost_upstream(body: &[u8]) -> bool {
    let words = page_words(body).to_lowercase();
    LOST_UPSTREAM.iter().any(|sign| words.contains(sign))
}

fn is_address_fault(body: &[u8]) -> bool {
    let code = soap::read(body, |envelope| envelope.fault().map(|fault| fault.subcode.unwrap_or(fault.code)));
    code.flatten().is_some_and(|code| ADDRESS_FAULTS.contains(&code.as_str()))
}

/// A SOAP fault's code, reason and details.
fn fault_words(body: &[u8]) -> Option<String> {
    let words = soap::read(body, |envelope| {
        let fault = envelope.fault()?;
        let mut words = format!("{}: {}", fault.subcode.unwrap_or(fault.code), fault.reason);
        let details = fault.detail.iter().flat_map(|detail| detail.descendants());
        for text in details.filter(|node| node.is_text()).filter_map(|node| node.text()) {
            words.extend([" ", text]);
        }
        Some(words)
    });
    words.flatten()
}

/// The text of a page without its markup, scripts and styles. Bytes that are not text have none.
fn page_words(body: &[u8]) -> String {
    let start = body.get(..SEARCHED).unwrap_or(body);
    if start.contains(&0) {
        return String::new();
    }
    let page = String::from_utf8_lossy(start);
    if !page.trim_start_matches('\u{feff}').trim_start().starts_with('<') {
        return page.into_owned();
    }
    let mut words = String::new();
    for piece in page.split('<') {
        let Some((tag, text)) = piece.split_once('>') else { continue };
        let name = tag.split_whitespace().next().unwrap_or_default();
        if !name.eq_ignore_ascii_case("script") && !name.eq_ignore_ascii_case("style") {
            words.extend([&quick_xml::escape::unescape(text).unwrap_or(text.into()), " "]);
        }
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failure(status: u16, body: &str) -> Failure {
        unexplained("CFIA", &Reply { status, body: body.into() })
    }

    fn fault(code: &str) -> String {
        format!(
            "<s:Envelope xmlns:s='urn:s'><s:Body><s:Fault><faultcode>a:{code}</faultcode>\
             <faultstring>No such action.</faultstring><detail><id>17</id></detail></s:Fault></s:Body></s:Envelope>"
        )
    }

    #[test]
    fn a_503_is_in_doubt_only_if_a_proxy_says_that_it_lost_its_upstream() {
        for body in [
            "upstream connect error or disconnect/reset before headers. reset reason: connection termination",
            "<html><title>503 Backend fetch failed</title></html>",
        ] {
            assert!(matches!(failure(503, body), Failure::Unknown(_)), "{body}");
        }
        for body in ["", "no healthy upstream", "<p>Down for maintenance.</p>"] {
            assert!(matches!(failure(503, body), Failure::NotProcessed(_)), "{body}");
        }
    }

    #[test]
    fn a_fault_about_the_address_is_our_set_up_and_any_other_is_in_doubt() {
        assert!(matches!(failure(500, &fault("ActionNotSupported")), Failure::Setup(_)));
        assert!(matches!(failure(500, &fault("Server")), Failure::Unknown(_)));
    }

    #[test]
    fn the_reply_is_quoted_as_one_line_of_text() {
        let page = "<html><style>p { x: y }</style><p>Rule 9 &amp; 10:\n<b>blocked.</b></p></html>";
        for (body, ending) in [
            (fault("Server").as_str(), r#"says: "Server: No such action. 17"."#),
            (page, r#"says: "Rule 9 & 10: blocked"."#),
            ("a < b\u{1b}[0m", r#"says: "a < b [0m"."#),
            ("\u{1f}\0\0", "not its own."),
            ("", "not its own."),
        ] {
            let text = failure(500, body).cause().unwrap().text.clone();
            assert!(text.ends_with(ending), "{text}");
        }
    }
}
