//! SHA-256, which tells equal records and equal documents.

use aws_lc_rs::digest::{SHA256, digest};

/// In lower-case hexadecimal.
pub fn sha256(bytes: &[u8]) -> String {
    let sum = digest(&SHA256, bytes);
    let nibbles = sum.as_ref().iter().flat_map(|byte| [byte >> 4, byte & 0xF]);
    nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16)).collect()
}

/// The first half of what [`sha256`] gave, for telling a million things apart in little memory.
pub fn fingerprint(hash: &str) -> u128 {
    hash.chars()
        .filter_map(|digit| digit.to_digit(16))
        .take(32)
        .fold(0, |sum, digit| sum << 4 | u128::from(digit))
}

#[cfg(test)]
mod tests {
    #[test]
    fn matches_the_published_vector() {
        assert_eq!(super::sha256(b"abc"), "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
        assert_eq!(super::fingerprint(&super::sha256(b"abc")), 0xba7816bf_8f01cfea_414140de_5dae2223);
    }
}
