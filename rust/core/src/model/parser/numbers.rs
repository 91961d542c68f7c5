//! A stream of whole numbers, read from text as people really save it.

use std::fmt::Display;
use std::io::{self, Read};

use super::ParseError;
use super::word::{is_title, whole_number};

const BUFFER: usize = 1 << 16;
/// The longest word, and the longest title, that is looked at.
const LOOKAHEAD: usize = 400;
/// Text may hold this many bytes, and `BYTES_PER_NUMBER` more for each number in it.
/// That stops a compressed file of endless blanks or comments.
const SPARE_BYTES: u64 = 16 << 20;
const BYTES_PER_NUMBER: u64 = 256;

pub struct Numbers<R> {
    text: R,
    buffer: Box<[u8]>,
    position: usize,
    end: usize,
    /// Whether commas, semicolons, brackets and quotes separate numbers too.
    lists: bool,
    bytes_read: u64,
    count: u64,
    line: u64,
    title: Option<String>,
}

impl<R: Read> Numbers<R> {
    pub fn new(text: R, lists: bool) -> Result<Self, ParseError> {
        let buffer = vec![0; BUFFER].into();
        let mut numbers = Self {
            text,
            buffer,
            position: 0,
            end: 0,
            lists,
            bytes_read: 0,
            count: 0,
            line: 1,
            title: None,
        };
        numbers.skip_title()?;
        Ok(numbers)
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn title(&self) -> Option<&str> {
        self.title.as_deref()
    }

    pub fn error(&self, expected: impl Display, found: impl Display) -> ParseError {
        ParseError::Content {
            line: self.line,
            message: format!("expected {expected}; found {found}"),
        }
    }

    /// The next number, or `None` at the end of the text. `what` names it in an error.
    pub fn try_next(&mut self, what: impl Display) -> Result<Option<u32>, ParseError> {
        if !self.skip_blanks()? {
            return Ok(None);
        }
        let ahead = self.ahead();
        let length = (0..ahead.len()).find(|&offset| self.ends_word(&ahead[offset..]));
        let word = &ahead[..length.unwrap_or(ahead.len())];
        let value = if word.len() == LOOKAHEAD { Err("") } else { whole_number(word) };
        let value = value.map_err(|cause| self.error(what, format!("{}{cause}", quote(word))))?;
        self.position += word.len();
        self.count += 1;
        Ok(Some(value))
    }

    pub fn next(&mut self, what: impl Display) -> Result<u32, ParseError> {
        let mut value = [0];
        self.fill(&mut value, |_| what.to_string())?;
        Ok(value[0])
    }

    /// The next number, which must not pass `most`.
    pub fn at_most(&mut self, most: u32, what: impl Display) -> Result<u32, ParseError> {
        match self.next(&what)? {
            value if value <= most => Ok(value),
            value => Err(self.error(format_args!("{what}, at most {most}"), value)),
        }
    }

    /// The next number, which must be one of `count` things numbered from zero.
    pub fn index(&mut self, count: u32, what: impl Display) -> Result<u32, ParseError> {
        match self.next(&what)? {
            value if value < count => Ok(value),
            value => Err(self.error(format_args!("{what}, an index below {count}"), value)),
        }
    }

    /// Reads one number into each slot. `what` names the number of a slot in an error.
    pub fn fill(
        &mut self,
        slots: &mut [u32],
        what: impl Fn(usize) -> String,
    ) -> Result<(), ParseError> {
        let mut filled = self.fill_plain(slots);
        while filled < slots.len() {
            let name = Lazy(|| what(filled));
            slots[filled] = self.try_next(&name)?.ok_or_else(|| self.ended_early(&name))?;
            filled += 1;
            filled += self.fill_plain(&mut slots[filled..]);
        }
        Ok(())
    }

    /// Reads short runs of digits, each after one space, until anything else comes. That is
    /// nearly all of a large model.
    #[inline]
    fn fill_plain(&mut self, slots: &mut [u32]) -> usize {
        let mut rest = &self.buffer[self.position..self.end];
        let mut filled = 0;
        for slot in slots {
            let Some([b' ', word @ ..]) = rest.first_chunk::<11>() else { break };
            let mut value = 0;
            let mut length = 0;
            while length < 9 && word[length].is_ascii_digit() {
                value = value * 10 + u32::from(word[length] - b'0');
                length += 1;
            }
            if length == 0 || !matches!(word[length], b' ' | b'\n') {
                break;
            }
            *slot = value;
            filled += 1;
            rest = &rest[1 + length..];
        }
        self.position = self.end - rest.len();
        self.count += filled as u64;
        filled
    }

    fn ended_early(&self, what: impl Display) -> ParseError {
        match (&self.title, self.count) {
            (Some(title), 0) => self.error(what, format_args!("only the text {title}")),
            (None, 0) => self.error(what, "an empty file"),
            _ => self.error(what, "the end of the file, which may be truncated"),
        }
    }

    fn skip_title(&mut self) -> Result<(), ParseError> {
        self.skip_blanks()?;
        let line = self.ahead().split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
        if line.starts_with(b"<") {
            return Err(self.error("numbers", "an HTML or XML page, as a failed download leaves"));
        }
        if line.iter().any(|&byte| byte < b'\t') {
            return Err(
                self.error("numbers", "binary data; gzip, bzip2 and xz are the formats read")
            );
        }
        if is_title(&String::from_utf8_lossy(line)) {
            self.title = Some(quote(line));
            self.skip_line()?;
        }
        Ok(())
    }

    /// Moves to the next word, and tells whether there is one.
    fn skip_blanks(&mut self) -> Result<bool, ParseError> {
        let mut line = self.line;
        loop {
            self.refill()?;
            match self.ahead() {
                [] => return Ok(false),
                [b'#', ..] => self.skip_line()?,
                [b'\r', b'\n', ..] => self.position += 1,
                [b'\r' | b'\n', ..] => (self.position, line) = (self.position + 1, line + 1),
                ahead => match self.blank_length(ahead) {
                    0 => break,
                    length => self.position += length,
                },
            }
        }
        self.line = line;
        Ok(true)
    }

    fn skip_line(&mut self) -> Result<(), ParseError> {
        while self.ahead().first().is_some_and(|byte| !b"\r\n".contains(byte)) {
            self.position += 1;
            self.refill()?;
        }
        Ok(())
    }

    fn ends_word(&self, text: &[u8]) -> bool {
        matches!(text, [b'#' | b'\r' | b'\n', ..]) || self.blank_length(text) > 0
    }

    fn blank_length(&self, text: &[u8]) -> usize {
        match text {
            // 0xa0 is the non-breaking space of the Windows code pages; 0x1a ends a DOS file.
            [b' ' | b'\t' | 0x0b | 0x0c | 0x1a | 0xa0, ..] => 1,
            [b',' | b';' | b'[' | b']' | b'(' | b')' | b'"', ..] => usize::from(self.lists),
            [0xc2, 0xa0, ..] => 2,
            // Typographic spaces, and the byte-order mark of a second file that was appended.
            [0xe2, 0x80, 0x80..=0x8b | 0xaf, ..] | [0xef, 0xbb, 0xbf, ..] => 3,
            _ => 0,
        }
    }

    fn ahead(&self) -> &[u8] {
        &self.buffer[self.position..self.end.min(self.position + LOOKAHEAD)]
    }

    /// Makes `ahead` whole, unless the text ends first.
    #[inline]
    fn refill(&mut self) -> Result<(), ParseError> {
        if self.end - self.position >= LOOKAHEAD { Ok(()) } else { self.read_more() }
    }

    fn read_more(&mut self) -> Result<(), ParseError> {
        self.buffer.copy_within(self.position..self.end, 0);
        self.end -= self.position;
        self.position = 0;
        while self.end < LOOKAHEAD {
            match self.text.read(&mut self.buffer[self.end..]) {
                Ok(0) => break,
                Ok(length) => {
                    self.end += length;
                    self.bytes_read += length as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        if self.bytes_read > SPARE_BYTES + BYTES_PER_NUMBER * self.count {
            let found = format_args!("over {} MB of blanks and comments", SPARE_BYTES >> 20);
            return Err(self.error("numbers", found));
        }
        Ok(())
    }
}

/// Text that is built only if an error needs it.
struct Lazy<F>(F);

impl<F: Fn() -> String> Display for Lazy<F> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0())
    }
}

fn quote(word: &[u8]) -> String {
    let word = String::from_utf8_lossy(word);
    let shown: String = word.chars().take(40).collect();
    format!("\"{}{}\"", shown.escape_debug(), if shown.len() < word.len() { "..." } else { "" })
}
