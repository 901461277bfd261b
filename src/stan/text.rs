//! Text files as editors and shells save them.

use std::fs;
use std::path::Path;

use super::StanError;

/// Reads UTF-8 or UTF-16, with or without a byte-order mark. Bytes of a legacy code page become
/// U+FFFD, which is harmless: Stan's names and numbers are ASCII.
pub fn read(path: &Path) -> Result<String, StanError> {
    fs::read(path).map(decode).map_err(StanError::file(path))
}

fn decode(mut bytes: Vec<u8>) -> String {
    match bytes.as_slice() {
        [0xFF, 0xFE, rest @ ..] => return decode_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => return decode_utf16(rest, u16::from_be_bytes),
        [1..=0x7F, 0, ..] => return decode_utf16(&bytes, u16::from_le_bytes),
        [0, 1..=0x7F, ..] => return decode_utf16(&bytes, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, ..] => drop(bytes.drain(..3)),
        _ => {}
    }
    String::from_utf8(bytes)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit))
        .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

/// The line and column, both from 1, of a byte offset.
pub fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let before = &text.as_bytes()[..offset.min(text.len())];
    let mut lines = before.rsplit(|&byte| byte == b'\n');
    let last = String::from_utf8_lossy(lines.next().unwrap_or_default());
    (lines.count() + 1, last.chars().count() + 1)
}

/// The last lines of a tool's output, indented to stand under a message.
pub fn tail(output: &str, most: usize) -> String {
    let lines: Vec<_> = output.lines().filter(|l| !l.trim().is_empty()).collect();
    let kept = &lines[lines.len().saturating_sub(most)..];
    format!("  {}", kept.join("\n  "))
}
