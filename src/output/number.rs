//! Numbers as C's `%g` writes them. On small models this is a large part of the run.

use std::io::Write;

/// The most significant figures that can be asked for, as in CmdStan.
pub const MOST_FIGURES: usize = 18;
/// The longest number, as in `-1.23456789012345678e-308`.
const LONGEST: usize = MOST_FIGURES + 7;
/// Room to write a number with copies of a fixed length, which may run past its end.
const WINDOW: usize = 48;

const POWERS_OF_FIVE: [u64; 28] = powers(5);
const POWERS_OF_TEN: [u64; MOST_FIGURES + 1] = powers(10);

const fn powers<const COUNT: usize>(base: u64) -> [u64; COUNT] {
    let mut table = [1; COUNT];
    let mut index = 1;
    while index < COUNT {
        table[index] = table[index - 1] * base;
        index += 1;
    }
    table
}

/// `value` at `figures` significant figures, from 1 to [`MOST_FIGURES`].
pub fn significant(value: f64, figures: usize) -> String {
    let mut window = [0; WINDOW];
    let length = write_number(&mut window, value, figures);
    String::from_utf8_lossy(&window[..length]).into_owned()
}

/// Writes `value` down to the second figure of `spread`.
pub fn as_fine_as(spread: f64, value: f64) -> String {
    let last_place = spread.log10().floor() - 1.0;
    if (-6.0..5.0).contains(&last_place) && value.abs() < 1e12 {
        format!("{value:.*}", (-last_place).max(0.0) as usize)
    } else if last_place.is_finite() && value.is_normal() {
        let figures = value.abs().log10().floor() - last_place + 1.0;
        significant(value, figures.clamp(2.0, 10.0) as usize)
    } else {
        significant(value, 4)
    }
}

/// Lines of comma-separated numbers, in a buffer that is used again and again.
#[derive(Default)]
pub struct Lines {
    bytes: Vec<u8>,
    length: usize,
}

impl Lines {
    pub fn push(&mut self, row: &[f64], figures: usize) {
        let room = self.length + row.len() * (LONGEST + 1) + WINDOW;
        if self.bytes.len() < room {
            self.bytes.resize(room, 0);
        }
        let mut end = self.length;
        for &value in row {
            let window = self.bytes[end..].first_chunk_mut().expect("room was made");
            let length = write_number(window, value, figures);
            window[length] = b',';
            end += length + 1;
        }
        if !row.is_empty() {
            self.bytes[end - 1] = b'\n';
        }
        self.length = end;
    }

    pub fn clear(&mut self) {
        self.length = 0;
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

/// Returns the length written.
#[inline]
fn write_number(window: &mut [u8; WINDOW], value: f64, figures: usize) -> usize {
    window[0] = b'-';
    let sign = usize::from(value.is_sign_negative() && !value.is_nan());
    let out = &mut window[sign..];
    let size = value.abs();
    if size == 0.0 {
        out[0] = b'0';
        return sign + 1;
    }
    if !size.is_finite() {
        out[..3].copy_from_slice(if size.is_nan() { b"nan" } else { b"inf" });
        return sign + 3;
    }

    let (integer, exponent) =
        round_quickly(size, figures).unwrap_or_else(|| round_slowly(size, figures));
    let digits = spell(integer, figures);
    let mut count = figures;
    while digits[count - 1] == b'0' {
        count -= 1;
    }
    // The one departure from `%g`: cmdstanr misreads a plain integer beyond 32 bits.
    let long_integer = size > f64::from(i32::MAX) && count as i32 <= exponent + 1;

    sign + if exponent < -4 || exponent >= figures as i32 || long_integer {
        let length = place_point(out, &digits, count, 1);
        length + write_exponent(&mut out[length..], exponent)
    } else if exponent >= 0 {
        place_point(out, &digits, count, exponent as usize + 1)
    } else {
        let start = (1 - exponent) as usize;
        out[..8].copy_from_slice(b"0.000000");
        out[start..start + MOST_FIGURES].copy_from_slice(&digits[..MOST_FIGURES]);
        start + count
    }
}

/// Rounds `size` to an integer of `figures` digits, with the power of ten of its first digit.
///
/// `m 2^q 10^k = (m 5^k) 2^(q + k)`, and `m 5^k` is exact in 128 bits for `k` from 0 to 27.
/// That covers 1e-20 to 1e8 at eight figures.
#[inline]
fn round_quickly(size: f64, figures: usize) -> Option<(u64, i32)> {
    let bits = size.to_bits();
    let mantissa = (bits & ((1 << 52) - 1)) | (1 << 52);
    let binary_exponent = (bits >> 52) as i32 - 1023;
    // The integer part, and the fraction in units of 2^-128.
    let scale = |exponent: i32| {
        let k = figures as i32 - 1 - exponent;
        let product = u128::from(mantissa) * u128::from(*POWERS_OF_FIVE.get(k as usize)?);
        let shift = 52 - binary_exponent - k;
        (shift > 0).then(|| ((product >> shift) as u64, product << (128 - shift)))
    };

    // 78913 / 2^18 is log10(2). The estimate is right, or one too low.
    let mut exponent = (binary_exponent * 78913) >> 18;
    let (mut integer, mut fraction) = scale(exponent)?;
    if integer >= POWERS_OF_TEN[figures] {
        exponent += 1;
        (integer, fraction) = scale(exponent)?;
    }
    // A tie goes to the even integer.
    integer += u64::from(fraction | u128::from(integer & 1) > 1 << 127);
    Some(if integer == POWERS_OF_TEN[figures] {
        (integer / 10, exponent + 1)
    } else {
        (integer, exponent)
    })
}

/// The same for any size, through the standard library.
#[cold]
fn round_slowly(size: f64, figures: usize) -> (u64, i32) {
    let mut text = [0; WINDOW];
    write!(&mut text[..], "{size:.*e}", figures - 1).expect("a number fits the window");
    let read = |text: &[u8]| {
        let digits = text.iter().filter(|byte| byte.is_ascii_digit());
        digits.fold(0, |sum, digit| 10 * sum + u64::from(digit - b'0'))
    };
    let (mantissa, exponent) = text.split_at(figures + usize::from(figures > 1));
    let sign = if exponent.contains(&b'-') { -1 } else { 1 };
    (read(mantissa), sign * read(exponent) as i32)
}

/// The digits of an integer of `figures` digits, followed by zeros.
#[inline]
fn spell(integer: u64, figures: usize) -> [u8; WINDOW] {
    let mut digits = [b'0'; WINDOW];
    if figures <= 8 {
        digits[..8].copy_from_slice(&eight_digits(integer * POWERS_OF_TEN[8 - figures]));
    } else {
        let padded = integer * POWERS_OF_TEN[MOST_FIGURES - figures];
        digits[..8].copy_from_slice(&eight_digits(padded / 10_000_000_000));
        digits[8..16].copy_from_slice(&eight_digits(padded / 100 % 100_000_000));
        digits[16..24].copy_from_slice(&eight_digits(padded % 100 * 1_000_000));
    }
    digits
}

/// Splits into halves, quarters and single digits, all lanes of the word at once.
#[inline]
fn eight_digits(number: u64) -> [u8; 8] {
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    // 5243 / 2^19 and 103 / 2^10 divide by 100 and by 10, exactly over a lane's range.
    let hundreds = ((fours * 5243) >> 19) & 0x0000_007f_0000_007f;
    let twos = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    let ones = tens | ((twos - 10 * tens) << 8);
    (ones | u64::from_le_bytes([b'0'; 8])).to_le_bytes()
}

/// Writes `whole` digits, and any others of the first `count` after a point.
#[inline]
fn place_point(out: &mut [u8], digits: &[u8; WINDOW], count: usize, whole: usize) -> usize {
    out[..MOST_FIGURES].copy_from_slice(&digits[..MOST_FIGURES]);
    out[whole] = b'.';
    out[whole + 1..][..MOST_FIGURES].copy_from_slice(&digits[whole..][..MOST_FIGURES]);
    if count > whole { count + 1 } else { whole }
}

fn write_exponent(out: &mut [u8], exponent: i32) -> usize {
    let size = exponent.unsigned_abs();
    let width = if size < 100 { 2 } else { 3 };
    out[..2].copy_from_slice(if exponent < 0 { b"e-" } else { b"e+" });
    out[2..2 + width].copy_from_slice(&eight_digits(size.into())[8 - width..]);
    2 + width
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// `%g` as the C standard defines it, by way of `%e` and `%f`.
    fn reference(value: f64, figures: usize) -> String {
        let trim = |text: &str| match text.contains('.') {
            true => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
            false => text.to_owned(),
        };
        let scientific = format!("{value:.*e}", figures - 1);
        let (mantissa, exponent) = scientific.split_once('e').unwrap();
        let exponent: i32 = exponent.parse().unwrap();
        if (-4..figures as i32).contains(&exponent) {
            let decimals = (figures as i32 - 1 - exponent) as usize;
            let fixed = trim(&format!("{value:.decimals$}"));
            if fixed.contains('.') || value.abs() <= f64::from(i32::MAX) {
                return fixed;
            }
        }
        format!("{}e{exponent:+03}", trim(mantissa))
    }

    fn check(value: f64) {
        for figures in 1..=MOST_FIGURES {
            let expected = reference(value, figures);
            assert_eq!(significant(value, figures), expected, "{value:e} {figures}");
        }
    }

    #[test]
    fn known_values_are_written_as_printf_writes_them() {
        for (value, figures, expected) in [
            (0.0, 8, "0"),
            (-0.0, 8, "-0"),
            (-f64::NAN, 8, "nan"),
            (f64::INFINITY, 8, "inf"),
            (f64::NEG_INFINITY, 8, "-inf"),
            (0.0001, 6, "0.0001"),
            (0.00001234, 6, "1.234e-05"),
            (999_999.5, 6, "1e+06"),
            (120_000.0, 6, "120000"),
            (2.5, 1, "2"),
            (0.375, 2, "0.38"),
            (0.1, 18, "0.100000000000000006"),
            (5e-324, 3, "4.94e-324"),
            (2_147_483_647.0, 12, "2147483647"),
            (3e9, 12, "3e+09"),
        ] {
            assert_eq!(significant(value, figures), expected);
        }
    }

    #[test]
    fn random_values_agree_with_the_reference() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..5000 {
            check(rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-30..22)));
            // Short binary fractions make exact ties.
            check(f64::from(rng.random_range(0..100_000)) / 2f64.powi(rng.random_range(0..12)));
            let any = f64::from_bits(rng.random());
            if any.is_finite() {
                check(any);
            }
        }
    }

    #[test]
    fn neighbours_of_powers_agree_with_the_reference() {
        let tens = (-40..40).map(|exponent| format!("1e{exponent}").parse().unwrap());
        for power in tens.chain((-120..80).map(|exponent| 2f64.powi(exponent))) {
            [power.next_down(), power, power.next_up()]
                .into_iter()
                .for_each(check);
        }
        [f64::MAX, f64::MIN_POSITIVE].into_iter().for_each(check);
    }

    #[test]
    fn lines_hold_the_longest_numbers() {
        let longest = -1.234_567_890_123_456_7e-300;
        let mut lines = Lines::default();
        lines.push(&[1.0], 8);
        lines.clear();
        lines.push(&[longest; 50], MOST_FIGURES);
        lines.push(&[0.5, 2.0], 8);
        let first = vec![reference(longest, MOST_FIGURES); 50].join(",");
        assert_eq!(lines.as_bytes(), format!("{first}\n0.5,2\n").as_bytes());
    }
}
