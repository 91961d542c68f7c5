//! gzip and bzip2 files as their own tools read them: several members, then perhaps zeros.

use std::io::{self, BufRead, Read};

/// Tape and block devices pad far less. An endless run of zeros must not be read for ever.
const MOST_PADDING: usize = 16 << 20;

pub struct Members<R, D> {
    member: Option<D>,
    open: fn(R) -> D,
    close: fn(D) -> R,
}

impl<R: BufRead, D: Read> Members<R, D> {
    /// `open` makes the decoder of one member, and `close` gives back what follows that member.
    pub fn new(file: R, open: fn(R) -> D, close: fn(D) -> R) -> Self {
        Self { member: Some(open(file)), open, close }
    }
}

impl<R: BufRead, D: Read> Read for Members<R, D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            if let Some(mut rest) = self.member.take().map(self.close)
                && has_more(&mut rest)?
            {
                self.member = Some((self.open)(rest));
            }
        }
        Ok(0)
    }
}

/// Skips zeros, and tells whether anything follows them.
fn has_more(file: &mut impl BufRead) -> io::Result<bool> {
    let mut skipped = 0;
    while skipped < MOST_PADDING {
        let bytes = file.fill_buf()?;
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        let is_end = bytes.is_empty();
        if zeros == 0 {
            return Ok(!is_end);
        }
        file.consume(zeros);
        skipped += zeros;
    }
    Ok(true)
}
