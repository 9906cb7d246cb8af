//! `edifact`: a file's segments and problems.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};

use super::exit::Exit;
use crate::folders::{FILE_LIMIT, read_limited};
use crate::formats::edifact::Document;
use crate::model::problem::has_error;

pub fn print(path: &Path) -> Result<Exit> {
    let file = path.canonicalize().and_then(|path| read_limited(&path, FILE_LIMIT));
    let file = file.with_context(|| format!("cannot read {}", path.display()))?;
    let bytes =
        file.bytes.with_context(|| format!("{} is larger than {} MiB", path.display(), FILE_LIMIT >> 20))?;
    let document = Document::parse(&bytes);
    let mut out = BufWriter::new(io::stdout().lock());
    let problems = document.problems();

    // One segment to a line, as people read EDIFACT.
    write!(out, "{{\n  \"segments\": ")?;
    list(&mut out, document.segments())?;
    write!(out, ",\n  \"problems\": ")?;
    list(&mut out, &problems)?;
    writeln!(out, "\n}}")?;
    out.flush()?;
    Ok(Exit::needs_attention_if(has_error(&problems)))
}

fn list(out: &mut impl Write, items: impl IntoIterator<Item = impl serde::Serialize>) -> io::Result<()> {
    let mut is_empty = true;
    for item in items {
        out.write_all(if is_empty { b"[\n    " } else { b",\n    " })?;
        serde_json::to_writer(&mut *out, &item)?;
        is_empty = false;
    }
    out.write_all(if is_empty { b"[]" } else { b"\n  ]" })
}
