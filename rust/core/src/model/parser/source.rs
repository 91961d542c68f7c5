//! From the bytes of a file to its text, whatever its compression and encoding.

use std::io::{self, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use liblzma::stream::{CONCATENATED, Stream};

/// Four times what `xz -9` needs; a header may ask for gigabytes.
const XZ_MEMORY: u64 = 256 << 20;

type Source<'a> = Box<dyn Read + 'a>;

/// Decompresses and decodes by content, never by name, and without seeking, so pipes work.
///
/// # Errors
/// If the first bytes cannot be read or decompressed.
pub fn decode<'a>(file: impl Read + 'a) -> io::Result<Source<'a>> {
    let (head, file) = peek(Box::new(file))?;
    let plain: Source = match head[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(file)),
        [b'B', b'Z', b'h', b'1'..=b'9'] => Box::new(bzip2::read::MultiBzDecoder::new(file)),
        [0xfd, b'7', b'z', b'X'] => {
            let stream = Stream::new_stream_decoder(XZ_MEMORY, CONCATENATED)?;
            Box::new(liblzma::read::XzDecoder::new_stream(file, stream))
        }
        _ => file,
    };
    let (head, plain) = peek(plain)?;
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
