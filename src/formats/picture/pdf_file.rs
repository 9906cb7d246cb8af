//! A PDF that somebody else wrote: whether it opens, and the same document with smaller pictures.

use std::collections::HashSet;

use image::{DynamicImage, GrayImage, RgbImage};
use lopdf::encryption::DecryptionError;
use lopdf::xref::XrefEntry;
use lopdf::{Dictionary, Document, Object, ObjectId, Stream};
use memchr::memmem;

use super::error::{ConvertError, unsupported};
use super::limits::{MAX_UNPACKED, refuse_too_large, refuse_too_many};
use super::photo::Photo;
use super::step::{STEPS, Step};
use crate::formats::file_kind::FileKind;

/// A smaller picture is a logo or a barcode, which would lose much and save little.
const MIN_PICTURE: usize = 16 << 10;

/// A picture that can be made a JPEG: grey or RGB, in 8 or 16 bits.
struct Picture {
    id: ObjectId,
    /// As it came, but with no references in its filters.
    stream: Stream,
    width: u32,
    height: u32,
    components: usize,
}

/// Whether nobody can open it without a password or a key. One that only restricts printing or editing opens.
pub fn needs_password(bytes: &[u8]) -> bool {
    if memmem::find(bytes, b"/Encrypt").is_none() {
        return false;
    }
    // Loading tries the empty password, and removes the entry if that opens it.
    let Ok(mut document) = Document::load_mem(bytes) else { return false };
    if let Ok(direct @ Object::Dictionary(_)) = document.trailer.get(b"Encrypt").cloned() {
        let id = document.add_object(direct);
        document.trailer.set("Encrypt", id);
    }
    let Ok(encryption) = document.get_encrypted() else { return false };
    let needs_key = encryption.get(b"Filter").and_then(Object::as_name).is_ok_and(|name| name != b"Standard");
    needs_key
        || matches!(
            document.authenticate_user_password(""),
            Err(lopdf::Error::Decryption(DecryptionError::IncorrectPassword))
        )
}

/// Only pictures change. Text, fonts, drawings and annotations are written again as they were.
pub fn shrink(bytes: &[u8], room: usize) -> Result<Vec<u8>, ConvertError> {
    let mut document = open(bytes)?;
    let pictures = pictures(&document);
    refuse_too_many(pictures.iter().map(Picture::pixels).fold(0, u64::saturating_add))?;
    document.compress();
    'steps: for step in STEPS {
        let mut size = 0;
        for picture in &pictures {
            let stream = picture.smaller(step)?.unwrap_or_else(|| picture.stream.clone());
            size += stream.content.len();
            if size > room {
                continue 'steps;
            }
            document.objects.insert(picture.id, stream.into());
        }
        let mut smaller = Vec::new();
        document.save_to(&mut smaller).map_err(unsupported)?;
        if smaller.len() <= room {
            return Ok(smaller);
        }
    }
    Err(ConvertError::DoesNotFit)
}

fn open(bytes: &[u8]) -> Result<Document, ConvertError> {
    // A signature names the bytes that it covers, in an object that is never compressed or encrypted.
    if memmem::find(bytes, b"/ByteRange").is_some() {
        return Err(ConvertError::Sealed("signed"));
    }
    let document = Document::load_mem(bytes).map_err(unsupported)?;
    if document.was_encrypted() || document.trailer.has(b"Encrypt") {
        return Err(ConvertError::Sealed("protected against changes"));
    }
    // The parser passes over an object that it cannot read, which would then be missing from its page.
    let is_lost = |(number, entry): (&u32, &XrefEntry)| match *entry {
        XrefEntry::Normal { offset, generation } => offset > 0 && !document.has_object((*number, generation)),
        XrefEntry::Compressed { .. } => !document.has_object((*number, 0)),
        _ => false,
    };
    if document.reference_table.entries.iter().any(is_lost) || document.page_iter().next().is_none() {
        return Err(unsupported("a part of it cannot be read"));
    }
    Ok(document)
}

fn pictures(document: &Document) -> Vec<Picture> {
    let streams = || document.objects.iter().filter_map(|(id, object)| Some((*id, object.as_stream().ok()?)));
    // A mask cuts out print, whose edges must stay sharp.
    let masks: HashSet<ObjectId> = streams()
        .filter_map(|(_, stream)| stream.dict.get(b"SMask").and_then(Object::as_reference).ok())
        .collect();
    streams()
        .filter(|(id, _)| !masks.contains(id))
        .filter_map(|(id, stream)| Picture::of(document, id, stream))
        .collect()
}

impl Picture {
    fn of(document: &Document, id: ObjectId, stream: &Stream) -> Option<Self> {
        let get = |key: &[u8]| stream.dict.get_deref(key, document).ok();
        let number = |key: &[u8]| u32::try_from(get(key)?.as_i64().ok()?).ok();
        // These need each colour, or each pixel's place, to stay exactly as it is.
        let has_color_key = get(b"Mask").is_some_and(|mask| mask.as_array().is_ok());
        let has_matte =
            get(b"SMask").and_then(|mask| mask.as_stream().ok()).is_some_and(|mask| mask.dict.has(b"Matte"));
        if get(b"Subtype")?.as_name().ok()? != b"Image"
            || stream.content.len() < MIN_PICTURE
            || !matches!(number(b"BitsPerComponent")?, 8 | 16)
            || has_color_key
            || has_matte
        {
            return None;
        }
        let components = components(document, get(b"ColorSpace")?)?;
        let mut stream = stream.clone();
        for key in ["Filter", "DecodeParms"] {
            if let Some(value) = get(key.as_bytes()) {
                stream.dict.set(key, resolved(document, value)?);
            }
        }
        Some(Self { id, stream, width: number(b"Width")?, height: number(b"Height")?, components })
    }

    fn pixels(&self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    /// `None` if it is best left as it is.
    fn smaller(&self, step: Step) -> Result<Option<Stream>, ConvertError> {
        let Some(pixels) = self.decode()? else { return Ok(None) };
        // The page says how large it is drawn, whatever its pixels.
        let smaller = step.scale(&pixels, 1.0);
        let jpeg = step.compress(&smaller)?;
        if jpeg.len() >= self.stream.content.len() {
            return Ok(None);
        }
        let mut dictionary = self.stream.dict.clone();
        dictionary.remove(b"DecodeParms");
        dictionary.remove(b"DL");
        dictionary.set("Filter", Object::Name(b"DCTDecode".to_vec()));
        dictionary.set("Width", smaller.width());
        dictionary.set("Height", smaller.height());
        dictionary.set("BitsPerComponent", 8);
        Ok(Some(Stream::new(dictionary, jpeg)))
    }

    /// `None` for a coding that we cannot read, such as JPEG 2000.
    fn decode(&self) -> Result<Option<DynamicImage>, ConvertError> {
        refuse_too_large((self.width, self.height), 0)?;
        let filters = self.stream.filters().unwrap_or_default();
        if let [outer @ .., b"DCTDecode"] = &filters[..] {
            return self.decode_jpeg(outer);
        }
        let Ok(mut samples) = self.stream.decompressed_content_with_limit(MAX_UNPACKED) else {
            return Ok(None);
        };
        let count = self.pixels() as usize * self.components;
        if samples.len() == 2 * count {
            samples = samples.into_iter().step_by(2).collect();
        }
        Ok(match self.components {
            _ if count == 0 || samples.len() != count => None,
            1 => GrayImage::from_raw(self.width, self.height, samples).map(Into::into),
            _ => RgbImage::from_raw(self.width, self.height, samples).map(Into::into),
        })
    }

    /// `outer` are the filters that the JPEG is wrapped in.
    fn decode_jpeg(&self, outer: &[&[u8]]) -> Result<Option<DynamicImage>, ConvertError> {
        if self.stream.dict.get(b"DecodeParms").is_ok_and(changes_jpeg) {
            return Ok(None);
        }
        let mut wrapped = Stream::new(Dictionary::new(), self.stream.content.clone());
        if !outer.is_empty() {
            wrapped.dict.set("Filter", Vec::from_iter(outer.iter().map(|name| Object::Name(name.to_vec()))));
        }
        let Ok(jpeg) = wrapped.decompressed_content_with_limit(MAX_UNPACKED) else { return Ok(None) };
        let pixels = match Photo::open(&jpeg, FileKind::Jpeg) {
            Ok(photo) => photo.pixels,
            Err(ConvertError::Unsupported(_)) => return Ok(None),
            Err(ConvertError::CutShort) => return Err(ConvertError::Damaged),
            Err(error) => return Err(error),
        };
        let is_as_described = (pixels.width(), pixels.height()) == (self.width, self.height)
            && usize::from(pixels.color().channel_count()) == self.components;
        Ok(is_as_described.then_some(pixels))
    }
}

/// Whether the filters' parameters make a JPEG read otherwise than it does as a file.
fn changes_jpeg(parameters: &Object) -> bool {
    match parameters {
        Object::Array(each) => each.iter().any(changes_jpeg),
        Object::Dictionary(one) => {
            one.has(b"Predictor")
                || one.get(b"ColorTransform").is_ok_and(|value| value.as_i64().ok() != Some(1))
        }
        _ => false,
    }
}

/// Of a colour space in which a colour between two others has values between theirs, which rules out a palette.
fn components(document: &Document, space: &Object) -> Option<usize> {
    let parts = space.as_array().map_or(std::slice::from_ref(space), Vec::as_slice);
    match parts.first()?.as_name().ok()? {
        b"DeviceGray" | b"CalGray" => Some(1),
        b"DeviceRGB" | b"CalRGB" => Some(3),
        b"ICCBased" => {
            let profile = document.dereference(parts.get(1)?).ok()?.1.as_stream().ok()?;
            let count = profile.dict.get(b"N").and_then(Object::as_i64).ok()?;
            usize::try_from(count).ok().filter(|count| matches!(count, 1 | 3))
        }
        _ => None,
    }
}

/// With the items of a list in place of references to them.
fn resolved(document: &Document, value: &Object) -> Option<Object> {
    let Ok(items) = value.as_array() else { return Some(value.clone()) };
    let items = items.iter().map(|item| Some(document.dereference(item).ok()?.1.clone()));
    items.collect::<Option<Vec<_>>>().map(Object::Array)
}
