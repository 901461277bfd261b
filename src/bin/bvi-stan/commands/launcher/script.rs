//! The script that `launcher` writes: a shell script, or on Windows a batch file.

use std::ffi::{OsStr, OsString};

/// A script that runs `command`, followed by the script's own arguments.
pub fn script(command: &[OsString]) -> Vec<u8> {
    const NOTE: &str = "Written by `bvi-stan launcher`. It stands in for a CmdStan model.";
    let (opening, closing) = if cfg!(windows) {
        (
            format!("@echo off\r\nchcp 65001 >nul\r\nrem {NOTE}\r\n"),
            "%*\r\n",
        )
    } else {
        (format!("#!/bin/sh\n# {NOTE}\nexec "), "\"$@\"\n")
    };
    let mut text = opening.into_bytes();
    for word in command {
        quote(word, &mut text);
        text.push(b' ');
    }
    text.extend(closing.bytes());
    text
}

fn quote(word: &OsStr, text: &mut Vec<u8>) {
    let mark = if cfg!(windows) { b'"' } else { b'\'' };
    text.push(mark);
    for &byte in word.as_encoded_bytes() {
        match byte {
            b'"' | b'%' if cfg!(windows) => text.extend([byte, byte]),
            b'\'' if !cfg!(windows) => text.extend(br"'\''"),
            _ => text.push(byte),
        }
    }
    text.push(mark);
}
