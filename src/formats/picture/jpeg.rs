//! What a JPEG's segments say of it, and whether its data bears that out.

use std::borrow::Cow;
use std::collections::HashMap;

use memchr::memmem;

use super::error::ConvertError;
use super::huffman::{self, Block, Table};

const HUFFMAN_TABLES: u8 = 0xC4;
const END_OF_IMAGE: u8 = 0xD9;
const START_OF_SCAN: u8 = 0xDA;
const NUMBER_OF_LINES: u8 = 0xDC;
const RESTART_INTERVAL: u8 = 0xDD;
const JFIF: u8 = 0xE0;
const ADOBE: u8 = 0xEE;

/// libjpeg, and so nearly every viewer, opens none that is higher.
const MAX_HEIGHT: usize = 65_500;
/// A disk or a transfer that loses data leaves at least a sector of zeros.
const HOLE: [u8; 512] = [0; 512];
/// A progressive picture has about ten scans. More segments than these are no picture.
const MAX_SEGMENTS: usize = 10_000;

pub struct Jpeg<'a> {
    bytes: &'a [u8],
    segments: Vec<Segment<'a>>,
    pub frame: Option<Frame>,
}

struct Segment<'a> {
    marker: u8,
    /// Of the 0xFF before its marker.
    at: usize,
    body: &'a [u8],
    /// What follows the header of a scan.
    coded: &'a [u8],
}

pub struct Frame {
    at: usize,
    marker: u8,
    width: usize,
    height: usize,
    pub components: Vec<Component>,
}

pub struct Component {
    id: u8,
    /// Its blocks in a unit.
    across: usize,
    down: usize,
}

/// A sheet feeder writes the header before it knows how long the sheet is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct WrongHeight {
    pub stated: usize,
    pub real: usize,
}

impl WrongHeight {
    pub fn prevents_opening(self) -> bool {
        !(1..=MAX_HEIGHT).contains(&self.stated)
    }
}

/// What one scan's data holds.
enum Coverage {
    Whole,
    /// It ends neatly after so many lines.
    Lines(usize),
    Broken,
}

impl<'a> Jpeg<'a> {
    pub fn read(bytes: &'a [u8]) -> Self {
        let segments = segments(bytes);
        let is_frame =
            |it: &&Segment<'_>| matches!(it.marker, 0xC0..=0xC3 | 0xC5..=0xC7 | 0xC9..=0xCB | 0xCD..=0xCF);
        let frame = segments.iter().find(is_frame).and_then(Frame::read);
        Self { bytes, segments, frame }
    }

    /// An error if part of the picture is missing.
    pub fn check(&self) -> Result<Option<WrongHeight>, ConvertError> {
        let has_end = self.find(END_OF_IMAGE, b"").is_some();
        let broken = if has_end { ConvertError::Damaged } else { ConvertError::CutShort };
        let Some(frame) = &self.frame else { return if has_end { Ok(None) } else { Err(broken) } };
        let told = self.find(NUMBER_OF_LINES, b"").and_then(number).filter(|lines| *lines > 0);
        let mut real = told.unwrap_or(if frame.height == 0 { usize::from(u16::MAX) } else { frame.height });
        match self.coverage(frame, real) {
            // Some cameras put a trailer of their own in place of the end mark.
            Some(Coverage::Whole) => {}
            Some(Coverage::Lines(lines)) if has_end && told.is_none() => real = lines,
            None if has_end && !self.has_hole_in_details() => {}
            _ => return Err(broken),
        }
        Ok(Some(WrongHeight { stated: frame.height, real }).filter(|height| height.real != height.stated))
    }

    /// The checked file, as any decoder reads it: with its real height in its header, and with an end mark.
    pub fn mended(&self) -> Result<Cow<'a, [u8]>, ConvertError> {
        let mut bytes = Cow::Borrowed(self.bytes);
        if let Some(WrongHeight { real, .. }) = self.check()?
            && let Some(frame) = &self.frame
            && let Some(height) = bytes.to_mut().get_mut(frame.at + 5..frame.at + 7)
        {
            height.copy_from_slice(&(real as u16).to_be_bytes());
        }
        if let Some(lines) = self.segments.iter().find(|segment| segment.marker == NUMBER_OF_LINES) {
            bytes.to_mut().drain(lines.at..lines.at + 4 + lines.body.len());
        }
        if self.find(END_OF_IMAGE, b"").is_none() {
            bytes.to_mut().extend([0xFF, END_OF_IMAGE]);
        }
        Ok(bytes)
    }

    /// Of three components. `None` if nothing in it tells.
    pub fn is_ycbcr(&self) -> Option<bool> {
        let components = &self.frame.as_ref()?.components;
        if components.iter().map(|component| component.id).eq(*b"RGB") {
            return Some(false);
        }
        if let Some(transform) = self.find(ADOBE, b"Adobe").and_then(|body| body.get(6)) {
            return Some(*transform != 0);
        }
        let is_subsampled = components.iter().any(|component| component.across * component.down > 1);
        if is_subsampled || self.find(JFIF, b"JFIF\0").is_some() { Some(true) } else { None }
    }

    /// Pixels to some unit, across and down.
    pub fn density(&self) -> Option<[usize; 2]> {
        let body = self.find(JFIF, b"JFIF\0")?;
        Some([number(body.get(3..)?)?, number(body.get(5..)?)?])
    }

    /// The rest of the first such segment's body.
    fn find(&self, marker: u8, start: &[u8]) -> Option<&'a [u8]> {
        self.segments.iter().filter(|it| it.marker == marker).find_map(|it| it.body.strip_prefix(start))
    }

    /// `None` if it is not sequential or relies on tables that it lacks, so that its blocks cannot be counted.
    fn coverage(&self, frame: &Frame, height: usize) -> Option<Coverage> {
        if !matches!(frame.marker, 0xC0 | 0xC1) {
            return None;
        }
        let mut tables = HashMap::new();
        let mut interval = 0;
        let mut scanned = 0;
        for segment in &self.segments {
            match segment.marker {
                HUFFMAN_TABLES => read_tables(segment.body, &mut tables)?,
                RESTART_INTERVAL => interval = number(segment.body)?,
                START_OF_SCAN => {
                    let scan = Scan::read(segment.body, frame, &tables)?;
                    scanned += scan.components;
                    match scan.coverage(segment.coded, interval, height) {
                        Coverage::Whole if scanned < frame.components.len() => {}
                        Coverage::Lines(_) if scan.components < frame.components.len() => {
                            return Some(Coverage::Broken);
                        }
                        coverage => return Some(coverage),
                    }
                }
                _ => {}
            }
        }
        Some(Coverage::Broken)
    }

    /// For a progressive picture. Only its scans of averages can rightly be all zeros, where the page is blank.
    fn has_hole_in_details(&self) -> bool {
        let is_of_details =
            |it: &&Segment<'_>| it.marker == START_OF_SCAN && matches!(it.body, [.., 1..=63, _, _]);
        self.segments.iter().filter(is_of_details).any(|scan| memmem::find(scan.coded, &[0; 4096]).is_some())
    }
}

impl Frame {
    fn read(segment: &Segment<'_>) -> Option<Self> {
        let mut components = Vec::new();
        for &[id, sampling, _] in segment.body.get(6..)?.as_chunks().0 {
            components.push(Component {
                id,
                across: usize::from(sampling >> 4),
                down: usize::from(sampling & 15),
            });
        }
        let width = number(segment.body.get(3..)?)?;
        let height = number(segment.body.get(1..)?)?;
        let is_sound = width > 0 && components.iter().all(|it| it.across > 0 && it.down > 0);
        is_sound.then_some(Self { at: segment.at, marker: segment.marker, width, height, components })
    }
}

/// How one scan's blocks cover the picture.
struct Scan<'t, 'a> {
    components: usize,
    /// Those of one unit.
    blocks: Vec<Block<'t, 'a>>,
    units_across: usize,
    unit_height: usize,
}

impl<'t, 'a> Scan<'t, 'a> {
    fn read(header: &[u8], frame: &Frame, tables: &'t HashMap<u8, Table<'a>>) -> Option<Self> {
        let components = usize::from(*header.first().filter(|count| (1..=4).contains(*count))?);
        let mut unit_width = 8 * frame.components.iter().map(|it| it.across).max()?;
        let mut unit_height = 8 * frame.components.iter().map(|it| it.down).max()?;
        let mut blocks = Vec::new();
        for &[id, selectors] in header.get(1..=2 * components)?.as_chunks().0 {
            let component = frame.components.iter().find(|component| component.id == id)?;
            let mut count = component.across * component.down;
            if components == 1 {
                // A component that is scanned alone has units of one block.
                unit_width /= component.across;
                unit_height /= component.down;
                count = 1;
            }
            for _ in 0..count {
                blocks.push(Block {
                    dc: tables.get(&(selectors >> 4))?,
                    ac: tables.get(&(0x10 | selectors & 15))?,
                });
            }
        }
        Some(Self { components, blocks, units_across: frame.width.div_ceil(unit_width), unit_height })
    }

    fn coverage(&self, coded: &[u8], interval: usize, height: usize) -> Coverage {
        let wanted = self.units_across * height.div_ceil(self.unit_height);
        let count = huffman::count(coded, &self.blocks, interval, wanted);
        // Zeros decode as blocks too, and a blank page may be all zeros. A hole shows in a count that is off.
        let counted = coded.get(..coded.len().saturating_sub(count.surplus)).unwrap_or_default();
        let has_hole = count.surplus > 16 && memmem::find(counted, &HOLE).is_some();
        if count.units == 0 || has_hole {
            Coverage::Broken
        } else if count.units + 1 >= wanted {
            // Some encoders lose the last few bits.
            Coverage::Whole
        } else if count.surplus <= 2 && count.units.is_multiple_of(self.units_across) {
            Coverage::Lines(count.units / self.units_across * self.unit_height)
        } else {
            Coverage::Broken
        }
    }
}

/// Up to the end mark, or as far as the file goes. A thumbnail lies within a segment, and is passed over with it.
fn segments(bytes: &[u8]) -> Vec<Segment<'_>> {
    let mut segments = Vec::new();
    let mut from = 2;
    while let Some((at, marker)) = next_marker(bytes, from)
        && segments.len() < MAX_SEGMENTS
    {
        if marker == END_OF_IMAGE {
            segments.push(Segment { marker, at, body: &[], coded: &[] });
            break;
        }
        let Some(length) = bytes.get(at + 2..).and_then(number) else { break };
        from = at + 2 + length;
        let Some(body) = bytes.get(at + 4..from) else { break };
        let mut coded: &[u8] = &[];
        if marker == START_OF_SCAN {
            let end = next_marker(bytes, from).map_or(bytes.len(), |(end, _)| end);
            coded = bytes.get(from..end).unwrap_or_default();
        }
        segments.push(Segment { marker, at, body, coded });
    }
    segments
}

/// The next that is not a restart marker, with its place.
fn next_marker(bytes: &[u8], from: usize) -> Option<(usize, u8)> {
    memchr::memchr_iter(0xFF, bytes.get(from..)?).find_map(|offset| match *bytes.get(from + offset + 1)? {
        0 | 0xD0..=0xD8 | 0xFF => None,
        marker => Some((from + offset, marker)),
    })
}

fn read_tables<'a>(mut body: &'a [u8], tables: &mut HashMap<u8, Table<'a>>) -> Option<()> {
    while let [name, rest @ ..] = body {
        let (counts, rest) = rest.split_at_checked(16)?;
        let (symbols, rest) = rest.split_at_checked(counts.iter().copied().map(usize::from).sum())?;
        tables.insert(*name, Table { counts, symbols });
        body = rest;
    }
    Some(())
}

fn number(bytes: &[u8]) -> Option<usize> {
    bytes.first_chunk().map(|pair| usize::from(u16::from_be_bytes(*pair)))
}
