//! `GetProfile` changes nothing, and shows whether the Hub knows our certificate.

use super::wire;
use crate::services::api::{Probe, Reply};

const OPERATION: &str = "GetProfile";

pub fn get_profile() -> Probe {
    let interpret = |reply: &Reply| Ok(wire::response(OPERATION, reply, |_| ())?);
    Probe { request: wire::request(OPERATION, |_| ()), interpret: Box::new(interpret) }
}
