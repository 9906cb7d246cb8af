//! One stream of a compound file (MS-CFB), which is what an xls workbook is kept in.
//!
//! The cfb crate refuses files that Excel opens: JExcelAPI does not sort its directory, and SheetJS pads its
//! sector table in a way of its own. Those are read here, by following only the sectors of the wanted stream.

use std::io::{Cursor, Read};

const END_OF_CHAIN: u32 = 0xFFFF_FFFE;
const STREAM: u8 = 2;
const ENTRY_SIZE: usize = 128;
const MINI_SECTOR_SIZE: usize = 64;
/// A shorter stream is kept in the small sectors of the root's own stream.
const MINI_CUTOFF: usize = 4096;

/// The first of `names` that the file has. `None` also if the file is damaged or cut short.
pub fn stream(bytes: &[u8], names: &[&str]) -> Option<Vec<u8>> {
    let Ok(mut file) = cfb::CompoundFile::open(Cursor::new(bytes)) else {
        return read_leniently(bytes, names);
    };
    let name = names.iter().find(|name| file.is_stream(name))?;
    let mut stream = Vec::new();
    file.open_stream(name).ok()?.take(bytes.len() as u64).read_to_end(&mut stream).ok()?;
    Some(stream)
}

fn read_leniently(bytes: &[u8], names: &[&str]) -> Option<Vec<u8>> {
    let size = match bytes.get(30)? {
        9 => 512,
        12 => 4096,
        _ => return None,
    };
    let mut sectors = Sectors { data: bytes.get(size..)?, size, next: Vec::new() };
    for number in table_sectors(bytes, &sectors)? {
        let entries = numbers(sectors.get(number)?);
        sectors.next.extend(entries);
    }
    let directory = sectors.chain(number_at(bytes, 48)?)?;
    let entries = directory.as_chunks::<ENTRY_SIZE>().0;
    let entry = names.iter().find_map(|name| entries.iter().find(|entry| is_stream_named(entry, name)))?;
    let start = number_at(entry, 116)?;
    let length = number_at(entry, 120)? as usize;

    let mut stream = if length >= MINI_CUTOFF {
        sectors.chain(start)?
    } else {
        let data = sectors.chain(number_at(entries.first()?, 116)?)?;
        let next = numbers(&sectors.chain(number_at(bytes, 60)?)?);
        Sectors { data: &data, size: MINI_SECTOR_SIZE, next }.chain(start)?
    };
    if stream.len() < length {
        return None;
    }
    stream.truncate(length);
    Some(stream)
}

/// The sectors that hold the sector table. The header lists the first 109, and a chain of sectors the rest.
fn table_sectors(bytes: &[u8], sectors: &Sectors<'_>) -> Option<Vec<u32>> {
    let count = number_at(bytes, 44)? as usize;
    if count > bytes.len() / sectors.size {
        return None;
    }
    let mut listed = numbers(bytes.get(76..512)?);
    let mut next = number_at(bytes, 68)?;
    while listed.len() < count {
        let mut more = numbers(sectors.get(next)?);
        next = more.pop()?;
        if more.is_empty() {
            return None;
        }
        listed.append(&mut more);
    }
    listed.truncate(count);
    Some(listed)
}

struct Sectors<'a> {
    data: &'a [u8],
    size: usize,
    /// For each sector, the one that follows it in its chain.
    next: Vec<u32>,
}

impl Sectors<'_> {
    /// The file's last sector may be short.
    fn get(&self, number: u32) -> Option<&[u8]> {
        self.data.chunks(self.size).nth(number as usize)
    }

    fn chain(&self, mut number: u32) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        while number < END_OF_CHAIN {
            bytes.extend_from_slice(self.get(number)?);
            // Only a chain that runs in a circle gets longer than the file.
            if bytes.len() > self.data.len() {
                return None;
            }
            number = *self.next.get(number as usize)?;
        }
        Some(bytes)
    }
}

fn is_stream_named(entry: &[u8; ENTRY_SIZE], name: &str) -> bool {
    let units = entry.as_chunks::<2>().0.iter().take(32).map(|pair| u16::from_le_bytes(*pair));
    let own: Vec<u16> = units.take_while(|unit| *unit != 0).collect();
    entry[66] == STREAM && String::from_utf16_lossy(&own).eq_ignore_ascii_case(name)
}

fn numbers(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks::<4>().0.iter().map(|four| u32::from_le_bytes(*four)).collect()
}

fn number_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

#[test]
fn the_lenient_reader_agrees_with_the_crate_and_notices_a_cut() {
    use std::io::Write;

    for length in [1, 63, 4095, 4096, 70_000, 8_000_000] {
        let content: Vec<u8> = (0..length).map(|place| (place % 251) as u8).collect();
        let mut file =
            cfb::CompoundFile::create_with_version(cfb::Version::V3, Cursor::new(Vec::new())).unwrap();
        file.create_stream("Other").unwrap().write_all(b"something else").unwrap();
        file.create_stream("Workbook").unwrap().write_all(&content).unwrap();
        let bytes = file.into_inner().into_inner();
        assert!(read_leniently(&bytes, &["Book", "WORKBOOK"]) == Some(content), "{length}");
        assert!(read_leniently(bytes.get(..bytes.len() / 2).unwrap(), &["Workbook"]).is_none(), "{length}");
    }
}
