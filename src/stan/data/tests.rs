//! Properties of the two readers on seeded random files, and what they accept and refuse.

use std::path::Path;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::scanner::MAX_DEPTH;
use super::{Cells, DataFile, Value, json, rdump};

type Rng = Xoshiro256PlusPlus;

fn cases(count: u64) -> impl Iterator<Item = Rng> {
    (0..count).map(Rng::seed_from_u64)
}

fn random_numbers(rng: &mut Rng, dims: Vec<usize>) -> Value {
    let special = [f64::NAN, f64::INFINITY, -f64::INFINITY, -0.0, 5e-324, 3e9];
    let number = |_| match rng.random_range(0..4) {
        0 => *special.choose(rng).unwrap(),
        1 => f64::from(rng.random::<i32>()),
        2 => rng.random_range(-9.0..9.0),
        _ => f64::from_bits(rng.random()),
    };
    let numbers = (0..dims.iter().product()).map(number).collect();
    Value::numbers(dims, numbers)
}

fn random_dims(rng: &mut Rng) -> Vec<usize> {
    (0..rng.random_range(0..4))
        .map(|_| rng.random_range(1..4))
        .collect()
}

fn random_value(rng: &mut Rng, depth: usize) -> Value {
    let dims = random_dims(rng);
    if depth == 0 || rng.random_bool(0.7) {
        return random_numbers(rng, dims);
    }
    let tuple = |_| (0..2).map(|_| random_value(rng, depth - 1)).collect();
    let cells = Cells::Tuples((0..dims.iter().product()).map(tuple).collect());
    Value { dims, cells }
}

fn as_json(value: &Value) -> String {
    let mut json = b"{\"x\":".to_vec();
    value.write_json(&mut json);
    String::from_utf8(json).unwrap() + "}"
}

/// Counts the indices up with the first fastest, which the reader does not do.
fn as_r(value: &Value, rng: &mut Rng) -> String {
    let Cells::Numbers(numbers) = &value.cells else {
        unreachable!()
    };
    let mut cells: Vec<_> = (0..numbers.len()).collect();
    cells.sort_by_key(|&cell| value.element(cell).chars().rev().collect::<String>());
    let words: Vec<_> = cells
        .iter()
        .map(|&cell| format!("{:e}", numbers[cell]))
        .collect();
    let vector = words
        .join([", ", ",\r\n", " , # note\n"].choose(rng).unwrap())
        .replace("inf", "Inf");
    let name = ["x <- ", "`x` <-\n", "\"x\"=", "# top\nx<-"]
        .choose(rng)
        .unwrap();
    let attribute = ["dim", ".Dim"].choose(rng).unwrap();
    let dims: Vec<_> = value.dims.iter().map(|size| format!("{size}L")).collect();
    match dims.join(", ").as_str() {
        "" => format!("{name}{vector}"),
        dims => format!("{name}structure(c({vector}), {attribute} = c({dims}))\n"),
    }
}

/// Through `Debug`, so that NaN equals NaN and -0 differs from 0.
fn assert_same(found: &Value, expected: &Value) {
    assert_eq!(format!("{found:?}"), format!("{expected:?}"));
}

fn read(name: &str, content: &str) -> Result<Value, String> {
    let value =
        DataFile::parse(Path::new(name), content.into()).and_then(|mut file| file.take("x"));
    value.map(Option::unwrap).map_err(|error| error.to_string())
}

fn damage(text: &str, rng: &mut Rng) -> String {
    let alphabet: Vec<_> = "[]{}(),:;\"'`\\#<-+=.0159eEiLcN \né".chars().collect();
    let mut characters: Vec<_> = text.chars().collect();
    for _ in 0..rng.random_range(1..4) {
        let at = rng.random_range(0..=characters.len());
        match rng.random_range(0..7) {
            0 => characters.truncate(at),
            1..4 if at < characters.len() => drop(characters.remove(at)),
            _ => characters.insert(at, *alphabet.choose(rng).unwrap()),
        }
    }
    characters.into_iter().collect()
}

#[test]
fn json_keeps_every_bit_and_is_strict_json_for_the_engines() {
    for mut rng in cases(500) {
        let value = random_value(&mut rng, 2);
        let compact = as_json(&value);
        let tree: serde_json::Value = serde_json::from_str(&compact).unwrap();
        let bare = compact
            .replace("\"NaN\"", "NaN")
            .replace("\"-Infinity\"", "-Inf");
        for text in [format!("{tree:#}").replace('\n', "\r\n"), bare, compact] {
            assert_same(&read("d.json", &text).unwrap(), &value);
        }
    }
}

#[test]
fn r_arrays_are_column_major() {
    for mut rng in cases(500) {
        let dims = random_dims(&mut rng);
        let value = random_numbers(&mut rng, dims);
        assert_same(&read("d.R", &as_r(&value, &mut rng)).unwrap(), &value);
    }
}

/// The dimensions and numbers of a rectangular tree.
fn flatten(tree: &serde_json::Value) -> Option<(Vec<usize>, Vec<f64>)> {
    let Some(items) = tree.as_array() else {
        return Some((Vec::new(), vec![tree.as_f64()?]));
    };
    let parts: Vec<_> = items.iter().map(flatten).collect::<Option<_>>()?;
    let inner = parts.first().map_or(Vec::new(), |part| part.0.clone());
    if !parts.iter().all(|part| part.0 == inner) {
        return None;
    }
    let numbers = parts.into_iter().flat_map(|part| part.1).collect();
    Some(([vec![items.len()], inner].concat(), numbers))
}

#[test]
fn random_nestings_are_ragged_exactly_when_a_tree_walk_says_so() {
    fn nest(rng: &mut Rng, depth: usize) -> serde_json::Value {
        if rng.random_bool(if depth == 0 { 0.9 } else { 0.1 }) {
            return rng.random_range(0..9).into();
        }
        let length = *[0, 1, 1, 2, 2, 2].choose(rng).unwrap();
        (0..length)
            .map(|_| nest(rng, depth.saturating_sub(1)))
            .collect()
    }
    let mut ragged = 0;
    for mut rng in cases(3000) {
        let tree = nest(&mut rng, 3);
        match (
            read("d.json", &format!("{{\"x\": {tree}}}")),
            flatten(&tree),
        ) {
            (Ok(value), Some((dims, numbers))) => assert_eq!(value, Value::numbers(dims, numbers)),
            (Err(message), None) if message.contains("ragged") => ragged += 1,
            disagreement => panic!("{tree}: {disagreement:?}"),
        }
    }
    assert!(
        (300..2700).contains(&ragged),
        "{ragged} of 3000 were ragged"
    );
}

#[test]
fn damaged_files_never_panic_and_valid_json_is_never_malformed() {
    for mut rng in cases(5000) {
        let text = damage(&as_json(&random_value(&mut rng, 1)), &mut rng);
        let outcome = json::parse(&text);
        if serde_json::from_str::<serde_json::Map<_, _>>(&text).is_ok() {
            assert!(outcome.is_ok(), "{text}: {outcome:?}");
        }
        let value = random_numbers(&mut rng, vec![2, 2]);
        let text = as_r(&value, &mut rng) + "y <- list(a = 1+2i, c(NA, -1L)); z = \"é\"";
        let text = damage(&text, &mut rng);
        if let Err(malformed) = rdump::parse(&text) {
            assert!(text.is_char_boundary(malformed.offset), "{text}");
        }
    }
}

#[test]
fn a_file_cut_short_is_refused() {
    let json = r#"{"x": [[1, 2.5], [3, 4]]}"#;
    let r = "x <- structure(c(1, 2.5, 3, 4), dim = c(2L, 2L))";
    for (name, whole) in [("d.json", json), ("d.R", r)] {
        for length in 1..whole.len() {
            assert!(
                read(name, &whole[..length]).is_err(),
                "{}",
                &whole[..length]
            );
        }
    }
}

#[test]
fn nesting_is_refused_just_past_the_stated_depth() {
    let json = |depth: usize| {
        format!(
            "{{\"x\":{}1{}}}",
            "[".repeat(depth - 1),
            "]".repeat(depth - 1)
        )
    };
    let r = |depth| format!("x <- {}1{}", "c(".repeat(depth), ")".repeat(depth));
    for (name, nested) in [("d.json", &json as &dyn Fn(usize) -> String), ("d.R", &r)] {
        assert!(read(name, &nested(MAX_DEPTH)).is_ok());
        for depth in [MAX_DEPTH + 1, 1_000_000] {
            assert!(
                read(name, &nested(depth))
                    .unwrap_err()
                    .contains("more than 64 deep")
            );
        }
    }
}

#[test]
fn r_values_equal_their_json() {
    for (r, json) in [
        ("x <-\n3:1", "[3, 2, 1]"),
        ("x <- -1:1; y <- 2", "[-1, 0, 1]"),
        (
            "x <- c(1:2, 1e+05, .5, -Inf, NaN)",
            "[1, 2, 100000, 0.5, -Infinity, NaN]",
        ),
        ("x <- c(a = 1, `b c` = 2, `3` = 3)", "[1, 2, 3]"),
        ("x <- c(TRUE, FALSE)", "[true, false]"),
        ("x <- c(-0x1p+2, 0x1.47ae147ae147bp-8)", "[-4, 0.005]"),
        ("x <- c(1, NA)\ny <- 2\nx <- 3", "3"),
        ("x <- numeric(0)", "[]"),
        ("x <- integer(2)", "[0, 0]"),
        ("x <- structure(integer(0), dim = c(0L, 3L))", "[]"),
        (
            "x <- structure(1:6, dim = 2:3, dimnames = list(NULL, c(\"a)\", \"b\", \"c\")))",
            "[[1, 3, 5], [2, 4, 6]]",
        ),
        (
            "x <- structure(c(2L, 1L), levels = c(\"f\", \"m\"), class = \"factor\")",
            "[2, 1]",
        ),
        ("x <- c(1+2i, -3e-1-4i)", "[[1, 2], [-0.3, -4]]"),
        ("x <- list(1L, c(2, 3))", r#"{"2": [2, 3], "1": 1}"#),
        (
            "f <-\nfunction (a = 1) \n{\n b <- a\n}\ns <- \"x <- 1\"\nx <- 7\nm <- y ~ a + b",
            "7",
        ),
    ] {
        assert_same(
            &read("d.R", r).unwrap(),
            &read("d", &format!("{{\"x\": {json}}}")).unwrap(),
        );
    }
}

#[test]
fn refusals_name_the_file_the_variable_and_the_position() {
    for (content, expected) in [
        (
            "{\"x\": [[1, 2],\n [3, null]]}",
            "d: line 2, column 6: `x[2, 2]` is null",
        ),
        (
            r#"{"x": [1, "NA"]}"#,
            "`x[2]` is \"NA\", and Stan has no missing values",
        ),
        (
            r#"{"x": [[1, 2], [3]]}"#,
            "column 16: `x[2]` has size 1 after others of size 2",
        ),
        (r#"{"x": "3"}"#, "`x` is the text \"3\""),
        (r#"{"x": 1e400}"#, "`x` is 1e400, too large"),
        (r#"{"x": [{"1": [null], "2": 1}]}"#, "`x[1].1[1]` is null"),
        (r#"{"x": {"1": 1, "1": 2}}"#, "`x.1` is given twice"),
        (r#"{"x": {"1": 1, "3": 2}}"#, "not a tuple"),
        (r#"{"x": 1, "\u0078": 1}"#, "column 10: `x` is given twice"),
        (
            r#"{"x": [1 2]}"#,
            "in `x`, expected `,` or `]` but found `2]}`",
        ),
        (r#"{"x": 1} {"y": 2}"#, "nothing after"),
        (
            "x <- structure(c(1, NA, 3, 4), dim = c(2L, 2L))",
            "column 21: `x[2, 1]` is NA",
        ),
        (
            "x <- structure(1:5, dim = 2:3)",
            "5 numbers, which do not fill",
        ),
        ("x <- c(\"a\")", "`x` is not a numeric vector"),
        ("x <- 2 * 3", "cannot read `* 3`"),
        ("x <- 1-2", "cannot read `1-2`"),
        ("x <- 1:2000000000", "asks for more than"),
        ("x,y\n1,2", "expected JSON, or R's `name <- value`"),
        ("\u{1f}\u{8b}\u{8}\0", "not a text file"),
    ] {
        let message = read("d", content).unwrap_err();
        assert!(message.contains(expected), "{content}: {message}");
    }
}
