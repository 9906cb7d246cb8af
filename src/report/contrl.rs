//! The CONTRLs for an EDIFACT file: one for each of its interchanges, with its result.

use std::io::{self, Write};

use super::revision::Report;
use crate::formats::edifact::Receipt;

pub fn is_due(report: &Report<'_>) -> bool {
    let mut receipts = report.job.contents.interchanges.iter().filter_map(Receipt::of);
    report.job.revision == 0 && receipts.any(|receipt| receipt.contrl_due)
}

/// They take the second half of the revision's references.
pub fn write(report: &Report<'_>, out: &mut dyn Write) -> io::Result<()> {
    let interchanges = &report.job.contents.interchanges;
    for (reference, interchange) in (report.interchange + interchanges.len() as i64..).zip(interchanges) {
        let contrl =
            Receipt::of(interchange).and_then(|it| it.contrl(&reference.to_string(), report.now.datetime()));
        if let Some(contrl) = contrl {
            out.write_all(&contrl.line_breaks(report.style.aperak.line_breaks).finish())?;
        }
    }
    Ok(())
}
