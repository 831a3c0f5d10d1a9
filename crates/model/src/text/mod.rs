//! Files as people save them.

mod decision;
mod number;
mod table;

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

pub use decision::{FORMAT_VERSION, read_decision};
pub(crate) use table::Table;

use crate::error::Error;

const MAX_FILE_BYTES: u64 = 1 << 30;

/// A decoded text whose lines all end in `\n`, and the name to call it by.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: &str) -> Self {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let text = if text.contains('\r') {
            text.replace("\r\n", "\n").replace('\r', "\n")
        } else {
            text.into()
        };
        Self { name: name.into(), text }
    }

    pub fn read(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        let bytes =
            unpacked(path).map_err(|cause| Error::new(format!("cannot read {name}: {cause}")))?;
        let (text, ..) = encoding(&bytes).decode(&bytes);
        if text.contains('\0') {
            return Err(Error::new(format!("{name} is not a text file"))
                .with_hint("save it as plain text or CSV, in UTF-8"));
        }
        Ok(Self::new(name, &text))
    }

    pub fn blame(&self, error: Error, span: Range<usize>) -> Error {
        error.placed(&self.name, &self.text, span)
    }
}

/// The file's bytes, or those that it holds if it is gzip. A size is checked before it is held.
fn unpacked(path: &Path) -> io::Result<Vec<u8>> {
    let allowed = |size: u64| match size < MAX_FILE_BYTES {
        true => Ok(size as usize),
        false => Err(io::Error::other("it holds 1 GiB or more")),
    };
    let all = |reader: &mut dyn Read, size: u64| {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(allowed(size)?)?;
        allowed(reader.take(MAX_FILE_BYTES).read_to_end(&mut bytes)? as u64).map(|_| bytes)
    };
    let mut file = std::fs::File::open(path)?;
    let size = file.metadata()?.len();
    let bytes = all(&mut file, size)?;
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    let inflated = || flate2::read::MultiGzDecoder::new(&bytes[..]);
    all(&mut inflated(), io::copy(&mut inflated().take(MAX_FILE_BYTES), &mut io::sink())?)
}

/// The encoding of a file with no byte-order mark. Decoding lets a mark overrule it.
fn encoding(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    // Digits and operators are ASCII, which UTF-16 pads with a zero byte.
    let head = &bytes[..bytes.len().min(1024)];
    let is_padded_at = |offset: usize| {
        4 * head.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count() > head.len()
    };
    if is_padded_at(1) {
        encoding_rs::UTF_16LE
    } else if is_padded_at(0) {
        encoding_rs::UTF_16BE
    } else if std::str::from_utf8(bytes).is_ok() {
        encoding_rs::UTF_8
    } else {
        encoding_rs::WINDOWS_1252
    }
}
