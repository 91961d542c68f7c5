//! From the bytes of a file to its text, whatever its compression and encoding.

use std::io::{self, BufReader, Cursor, Read};

use bzip2::bufread::BzDecoder;
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::GzDecoder;
use liblzma::stream::{CONCATENATED, Stream};

use super::members::Members;

/// Four times what `xz -9` needs; a header may ask for gigabytes.
const XZ_MEMORY: u64 = 256 << 20;

type Source<'a> = Box<dyn Read + 'a>;

/// Decompresses by content, never by name, and without seeking, so pipes work.
///
/// # Errors
/// If the first bytes cannot be read.
pub fn decompress<'a>(file: impl Read + 'a) -> io::Result<Source<'a>> {
    let (head, file) = peek(Box::new(file))?;
    let buffered = |file| BufReader::with_capacity(1 << 15, file);
    Ok(match head[..] {
        [0x1f, 0x8b, ..] => {
            Box::new(Members::new(buffered(file), GzDecoder::new, GzDecoder::into_inner))
        }
        [b'B', b'Z', b'h', b'1'..=b'9'] => {
            Box::new(Members::new(buffered(file), BzDecoder::new, BzDecoder::into_inner))
        }
        [0xfd, b'7', b'z', b'X'] => {
            let stream = Stream::new_stream_decoder(XZ_MEMORY, CONCATENATED)?;
            Box::new(liblzma::read::XzDecoder::new_stream(file, stream))
        }
        _ => file,
    })
}

/// Decompresses, and decodes to UTF-8.
///
/// # Errors
/// If the first bytes cannot be read or decompressed.
pub fn decode<'a>(file: impl Read + 'a) -> io::Result<Source<'a>> {
    let (head, plain) = peek(decompress(file)?)?;
    // Without a byte-order mark, UTF-16 shows in the zero byte of each ASCII character.
    let mark: &[u8] = match head[..] {
        [1..=0x7f, 0, ..] => &[0xff, 0xfe],
        [0, 1..=0x7f, ..] => &[0xfe, 0xff],
        _ => &[],
    };
    let mut decoder = DecodeReaderBytesBuilder::new();
    Ok(Box::new(decoder.utf8_passthru(true).strip_bom(true).build(mark.chain(plain))))
}

fn peek(mut source: Source) -> io::Result<(Vec<u8>, Source)> {
    let mut head = Vec::new();
    source.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}
