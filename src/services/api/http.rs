//! What an HTTP status means when the body is not the service's own.

use super::call::{Failure, Reply};
use crate::model::problem::codes;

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

/// The failure for a reply that holds neither a result nor a fault that the service's guide describes.
///
/// Only statuses that promise that nothing was done count as "not processed". A 500, 502 or 504 may
/// come from a proxy that lost the answer to a call that worked.
pub fn unexplained(service: &str, reply: &Reply) -> Failure {
    let status = reply.status;
    match status {
        429 => {
            Failure::Throttled(UNAVAILABLE.error(format!("{service} asks us to slow down (HTTP 429).")), None)
        }
        408 | 503 => {
            Failure::NotProcessed(UNAVAILABLE.error(format!("{service} is unavailable (HTTP {status}).")))
        }
        413 => Failure::Refused(vec![
            TOO_LARGE
                .error(format!("{service} refused the request as too large (HTTP 413)."))
                .remedy("Make the record or its document smaller, and drop it again."),
        ]),
        401 | 403 | 407 => Failure::Setup(
            REFUSES_US
                .error(format!("{service} refused our credentials (HTTP {status})."))
                .remedy("The admin must check this service's credentials, client certificate and proxy."),
        ),
        301 | 307 | 308 | 400..=499 => Failure::Setup(
            REFUSES_US
                .error(format!(
                    "The address configured for {service} does not take our requests (HTTP {status})."
                ))
                .remedy("The admin must check this service's url."),
        ),
        _ => unusable(service, &format!("HTTP {status} with a body that is not its own")),
    }
}

/// `what` completes "... answered with".
pub fn unusable(service: &str, what: &str) -> Failure {
    Failure::Unknown(UNUSABLE_REPLY.error(format!("{service} answered with {what}.")))
}
