//! The cells of a row, in one allocation, because a file may have a million rows.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Ends each cell. No UTF-8 text holds this byte.
const END: u8 = 0xFF;

/// Stored as a JSON array of strings.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Cells(Box<[u8]>);

impl Cells {
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.pieces().map(text)
    }

    pub fn get(&self, place: usize) -> Option<&str> {
        self.pieces().nth(place).map(text)
    }

    pub fn len(&self) -> usize {
        self.0.iter().filter(|byte| **byte == END).count()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn digit_count(&self) -> usize {
        self.0.iter().filter(|byte| byte.is_ascii_digit()).count()
    }

    pub fn to_vec(&self) -> Vec<String> {
        self.iter().map(str::to_owned).collect()
    }

    /// Cuts cells off the end, or adds empty ones.
    pub fn resize(&mut self, width: usize) {
        if self.len() != width {
            *self = self.iter().chain(std::iter::repeat("")).take(width).collect();
        }
    }

    fn pieces(&self) -> impl Iterator<Item = &[u8]> {
        self.0.split_inclusive(|byte| *byte == END)
    }
}

fn text(piece: &[u8]) -> &str {
    str::from_utf8(piece.strip_suffix(&[END]).unwrap_or(piece)).expect("each cell was made from text")
}

impl<S: AsRef<str>> FromIterator<S> for Cells {
    fn from_iter<I: IntoIterator<Item = S>>(cells: I) -> Self {
        let mut bytes = Vec::with_capacity(256);
        for cell in cells {
            bytes.extend_from_slice(cell.as_ref().as_bytes());
            bytes.push(END);
        }
        // Copied, since shrinking in place would leave a gap after every row.
        Self(bytes.as_slice().into())
    }
}

impl fmt::Debug for Cells {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.iter()).finish()
    }
}

impl Serialize for Cells {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Cells {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::<String>::deserialize(deserializer).map(Self::from_iter)
    }
}

#[cfg(test)]
mod tests {
    use super::Cells;

    #[test]
    fn any_text_comes_back_as_it_went_in() {
        for typed in [&[][..], &[""], &["", ""], &["ÿ\0", "", "a,\"b\"\n", "\u{10FFFF}"]] {
            let cells: Cells = typed.iter().collect();
            assert_eq!(
                (cells.to_vec(), cells.len()),
                (typed.iter().map(|it| it.to_string()).collect(), typed.len())
            );
            assert_eq!((cells.get(0), cells.get(typed.len())), (typed.first().copied(), None));
            let json = serde_json::to_string(&cells).expect("JSON");
            assert_eq!(json, serde_json::to_string(typed).expect("JSON"));
            assert_eq!(serde_json::from_str::<Cells>(&json).expect("cells"), cells);
        }
    }
}
