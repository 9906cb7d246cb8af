//! The zip archive around an xlsx or ods workbook.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use memchr::memmem;
use zip::ZipArchive;

use super::worksheet::Fault;

const MAX_UNPACKED: u64 = 256 << 20;
/// Real workbooks unpack to 10 or 50 times their size.
const MAX_RATIO: u64 = 200;
const ANY_RATIO_UP_TO: u64 = 16 << 20;

pub struct Package<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
}

impl<'a> Package<'a> {
    /// The sizes that an archive states may be false, so each part is also unpacked, into nothing.
    pub fn open(bytes: &'a [u8]) -> Result<Self, Fault> {
        let mut archive = ZipArchive::new(Cursor::new(bytes))?;
        let limit = (bytes.len() as u64 * MAX_RATIO).clamp(ANY_RATIO_UP_TO, MAX_UNPACKED);
        let mut stated = 0_u64;
        for place in 0..archive.len() {
            stated = stated.saturating_add(archive.by_index_raw(place)?.size());
        }
        if stated > limit {
            return Err(Fault::TooLarge(format!("unpacks to more than {} MiB", limit >> 20)));
        }
        for place in 0..archive.len() {
            let part = archive.by_index(place)?;
            let stated = part.size();
            if io::copy(&mut part.take(stated + 1), &mut io::sink())? > stated {
                return Err(Fault::damaged("a part is larger than it says"));
            }
        }
        Ok(Self { archive })
    }

    pub fn has(&self, name: &str) -> bool {
        self.place_of(name).is_some()
    }

    pub fn part(&mut self, name: &str) -> Result<impl BufRead, Fault> {
        let place = self.place_of(name).ok_or_else(|| Fault::damaged(format!("it has no {name}")))?;
        Ok(BufReader::new(self.archive.by_index(place)?))
    }

    /// Of a small part.
    pub fn text(&mut self, name: &str) -> Result<String, Fault> {
        let mut bytes = Vec::new();
        self.part(name)?.take(ANY_RATIO_UP_TO).read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// Excel takes a part's name in any case, and with backslashes.
    fn place_of(&self, name: &str) -> Option<usize> {
        let is_it = |own: &str| own.replace('\\', "/").trim_start_matches('/').eq_ignore_ascii_case(name);
        self.archive.file_names().position(|own| own.is_ok_and(|own| is_it(&own)))
    }
}

/// The archive with each entry's own header made to agree with the directory at its end.
///
/// The zip crate refuses an entry whose two headers differ, if only in their time. Excel goes by the directory.
pub fn mended(bytes: &[u8]) -> Cow<'_, [u8]> {
    let mut mended = Cow::Borrowed(bytes);
    let end = memmem::rfind(bytes, b"PK\x05\x06").unwrap_or(0);
    let mut at = number::<4>(bytes, end + 16).unwrap_or(usize::MAX);
    while let Some(entry) = bytes.get(at..)
        && let Some(header) = entry.first_chunk::<46>()
        && header.starts_with(b"PK\x01\x02")
    {
        let start = number::<4>(header, 42).unwrap_or(0);
        // The version, the flags, the method, the time and the checksum. Then the sizes, unless they are elsewhere.
        let has_large_sizes = header[20..24] == [0xFF; 4] || header[24..28] == [0xFF; 4];
        let agreed = if has_large_sizes { &header[6..20] } else { &header[6..28] };
        let own = start.saturating_add(4)..start.saturating_add(4 + agreed.len());
        let is_entry = bytes.get(start..).is_some_and(|local| local.starts_with(b"PK\x03\x04"));
        if is_entry
            && bytes.get(own.clone()) != Some(agreed)
            && let Some(own) = mended.to_mut().get_mut(own)
        {
            own.copy_from_slice(agreed);
        }
        at += 46 + [28, 30, 32].iter().filter_map(|length| number::<2>(header, *length)).sum::<usize>();
    }
    mended
}

fn number<const BYTES: usize>(bytes: &[u8], at: usize) -> Option<usize> {
    let digits = bytes.get(at..)?.first_chunk::<BYTES>()?;
    Some(digits.iter().rev().fold(0, |number, byte| number << 8 | usize::from(*byte)))
}
