//! A guard on the compiler's output, for an expression that the compiler itself writes.
//!
//! For a vector `y`, `y ~ normal(mu, sigma) T[low, ]` becomes
//! `if (min(y) < low) target += -inf; else target += -(normal_lccdf(low | mu, sigma) * size(y));`,
//! with the product marked as an integer. In a run-time region stanli then loses the term. It
//! computes `.*` in real numbers whatever the mark, and for scalars that is the same operation.

/// The MIR is this, and then bytes in base 64.
const HEADER: &str = "STANLI2:";
const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
/// Minus infinity, as only the compiler writes it.
const REJECTION: &[u8] = b"\x08\0\0\0FnNegInf";
/// A negation whose one argument is a call. Each name comes after its length.
const NEGATION: &[u8] = b"\x08\0\0\0PMinus__\0\x01\0\0\0\x04\0";
const PRODUCT: &[u8] = b"\x07\0\0\0Times__";
const ELEMENTWISE: &[u8] = b"\x0a\0\0\0EltTimes__";
/// The bytes after a rejection that reach the `else` branch's first operator, and no other.
const REACH: usize = 80;

/// `mir` with `.*` in the term of each such truncation.
pub fn guard(mir: String) -> String {
    let Some(bytes) = mir.strip_prefix(HEADER).and_then(decode) else {
        return mir;
    };
    let term = [NEGATION, PRODUCT].concat();
    let (mut guarded, mut rest) = (Vec::new(), &bytes[..]);
    while let Some(end) = end_of(REJECTION, rest) {
        guarded.extend(&rest[..end]);
        rest = &rest[end..];
        if let Some(end) = end_of(&term, &rest[..REACH.min(rest.len())]) {
            guarded.extend([&rest[..end - PRODUCT.len()], ELEMENTWISE].concat());
            rest = &rest[end..];
        }
    }
    match guarded.is_empty() {
        true => mir,
        false => HEADER.to_owned() + &encode(&[&guarded, rest].concat()),
    }
}

fn end_of(part: &[u8], bytes: &[u8]) -> Option<usize> {
    let start = bytes.windows(part.len()).position(|window| window == part);
    start.map(|start| start + part.len())
}

fn decode(text: &str) -> Option<Vec<u8>> {
    let mut values = [None; 256];
    for (&digit, value) in DIGITS.iter().zip(0_u32..) {
        values[usize::from(digit)] = Some(value);
    }
    let mut bytes = Vec::with_capacity(text.len());
    for group in text.trim_end().trim_end_matches('=').as_bytes().chunks(4) {
        let mut bits = 0;
        for (place, &digit) in group.iter().enumerate() {
            bits |= values[usize::from(digit)]? << (18 - 6 * place);
        }
        bytes.extend(&bits.to_be_bytes()[1..group.len()]);
    }
    Some(bytes)
}

fn encode(bytes: &[u8]) -> String {
    let mut text = String::new();
    for group in bytes.chunks(3) {
        let places = group.iter().zip([16, 8, 0]);
        let bits: usize = places.map(|(&byte, by)| usize::from(byte) << by).sum();
        text.extend((0..4).map(|place| match place <= group.len() {
            true => char::from(DIGITS[(bits >> (18 - 6 * place)) % 64]),
            false => '=',
        }));
    }
    text
}
