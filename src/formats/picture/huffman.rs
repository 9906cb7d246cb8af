//! Counts the blocks in the coded data of a sequential JPEG, without making pixels of them (T.81, F.2.2).
//!
//! Decoders make up what is missing and say nothing, so only this count shows that a picture is all there.

#[derive(Clone)]
pub struct Table<'a> {
    /// How many codes there are of each length, from 1 to 16.
    pub counts: &'a [u8],
    pub symbols: &'a [u8],
}

pub struct Block<'t, 'a> {
    pub dc: &'t Table<'a>,
    pub ac: &'t Table<'a>,
}

#[derive(Default)]
pub struct Count {
    /// Minimum coded units.
    pub units: usize,
    /// The bytes after them.
    pub surplus: usize,
}

struct Bits {
    bytes: Vec<u8>,
    at: usize,
}

/// Counts up to `wanted` units, each made of `blocks`. A restart marker follows every `interval`, unless that is 0.
pub fn count(coded: &[u8], blocks: &[Block<'_, '_>], interval: usize, wanted: usize) -> Count {
    let mut count = Count::default();
    let mut rest = coded;
    while count.units < wanted && !rest.is_empty() {
        let mut bits = Bits::up_to_restart(&mut rest);
        let goal = if interval == 0 { wanted } else { wanted.min(count.units + interval) };
        let mut end = 0_usize;
        while count.units < goal && blocks.iter().all(|block| bits.skip_block(block).is_some()) {
            count.units += 1;
            end = bits.at;
        }
        count.surplus += bits.bytes.len().saturating_sub(end.div_ceil(8));
        if count.units < goal {
            break;
        }
    }
    count.surplus += rest.len();
    count
}

impl Bits {
    /// Takes the bytes before the next restart marker from `coded`, without the zero that follows each 0xFF.
    fn up_to_restart(coded: &mut &[u8]) -> Self {
        let mut bytes = Vec::new();
        while let Some(at) = memchr::memchr(0xFF, coded) {
            let (before, rest) = coded.split_at(at);
            bytes.extend_from_slice(before);
            *coded = rest.get(2..).unwrap_or_default();
            match rest.get(1) {
                Some(0) => bytes.push(0xFF),
                Some(0xFF) => *coded = rest.get(1..).unwrap_or_default(),
                _ => return Self { bytes, at: 0 },
            }
        }
        bytes.extend_from_slice(std::mem::take(coded));
        Self { bytes, at: 0 }
    }

    /// `None` at a code that is not in its table, or at the end of the data.
    fn skip_block(&mut self, block: &Block<'_, '_>) -> Option<()> {
        let size = self.symbol(block.dc)?;
        self.at += usize::from(size);
        let mut coefficient = 1;
        while coefficient < 64 {
            let symbol = self.symbol(block.ac)?;
            let zeros = symbol >> 4;
            let size = symbol & 15;
            if size == 0 && zeros != 15 {
                break;
            }
            coefficient += zeros + 1;
            self.at += usize::from(size);
        }
        if self.at <= self.bytes.len() * 8 { Some(()) } else { None }
    }

    fn symbol(&mut self, table: &Table<'_>) -> Option<u8> {
        let (first, second, third) = match *self.bytes.get(self.at / 8..)? {
            [first, second, third, ..] => (first, second, third),
            [first, second] => (first, second, 0xFF),
            [first] => (first, 0xFF, 0xFF),
            [] => return None,
        };
        let window = (u32::from_be_bytes([first, second, third, 0]) << (self.at % 8)) as usize;
        // The codes of one length are consecutive numbers, which start at twice the end of the length before.
        let mut first_code = 0;
        let mut first_symbol = 0;
        let mut length = 0;
        for &count in table.counts {
            let count = usize::from(count);
            length += 1;
            let place = (window >> (32 - length)).checked_sub(first_code)?;
            if place < count {
                self.at += length;
                return table.symbols.get(first_symbol + place).copied();
            }
            first_code = (first_code + count) * 2;
            first_symbol += count;
        }
        None
    }
}
