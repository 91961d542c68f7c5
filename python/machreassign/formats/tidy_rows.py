"""Rows of CSV as a program writes them. A cell becomes a string only when it is asked for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.sheet import is_plain

SPACE, QUOTE, RETURN, LINE_BREAK, COMMENT = b' "\r\n#'
WORD_BYTES = 8
"""Cells are compared as whole numbers of so many letters each."""
LONGEST_COMPARED = 512
"""With a longer cell, no rows are compared. Each row would take as much memory as that cell."""
HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
HASH_BITS = 16
"""More keep more distinct cells apart, in a table that is slower to reach."""

Places = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class TidyRows:
    letters: NDArray[np.uint8]
    starts: Places
    ends: Places
    """Both are rows x columns, and leave out the quotes around a cell."""

    @classmethod
    def of(cls, text: str, delimiter: str, width: int) -> TidyRows | None:
        """None if a row is empty or of another width, or if a cell needs cleaning."""
        if not is_plain(text) or not text.endswith("\n"):
            return None
        # The padding lets a whole word be read at any cell.
        letters = np.frombuffer(text.encode() + bytes(WORD_BYTES), np.uint8)
        is_line_break = letters == LINE_BREAK
        is_delimiter = letters == ord(delimiter)
        wanted = (width - 1) * np.count_nonzero(is_line_break)
        if np.count_nonzero(is_delimiter) > wanted:
            is_within_quotes = np.logical_xor.accumulate(letters == QUOTE)
            is_delimiter &= ~is_within_quotes
        if np.count_nonzero(is_delimiter) != wanted:
            return None
        ends = np.flatnonzero(is_line_break | is_delimiter)
        starts = np.append(0, ends[:-1] + 1)
        rows = cls(letters, starts.reshape(-1, width), ends.reshape(-1, width))
        is_tidy = (
            is_line_break[rows.ends[:, -1]].all()
            and ("\r" not in text or rows._drop_returns())
            and ('"' not in text or rows._drop_quotes())
            and rows._needs_no_cleaning()
        )
        return rows if is_tidy else None

    def _drop_returns(self) -> bool:
        """Returns whether each row ends with one, and there is no other."""
        self.ends[:, -1] -= 1
        is_return = self.letters == RETURN
        return bool(is_return[self.ends[:, -1]].all() and np.count_nonzero(is_return) == len(self))

    def _drop_quotes(self) -> bool:
        """Returns whether all of them stand around a cell."""
        is_quote = self.letters == QUOTE
        is_quoted = is_quote[self.starts] & is_quote[self.ends - 1] & (self.ends - self.starts > 1)
        self.starts[:] += is_quoted
        self.ends[:] -= is_quoted
        return bool(np.count_nonzero(is_quote) == 2 * np.count_nonzero(is_quoted))

    def _needs_no_cleaning(self) -> bool:
        is_filled = self.ends > self.starts
        firsts = self.letters[self.starts]
        is_padded = is_filled & ((firsts <= SPACE) | (self.letters[self.ends - 1] <= SPACE))
        has_empty_row = not is_filled.all() and not is_filled.any(axis=1).all()
        return not (is_padded.any() or has_empty_row or (firsts[:, 0] == COMMENT).any())

    def __len__(self) -> int:
        return len(self.starts)

    def is_filled(self, column: int) -> bool:
        return bool((self.ends[:, column] > self.starts[:, column]).all())

    def cells(self, rows: Places | slice | int, columns: slice | int) -> list[str]:
        """Of one row, or of one column."""
        starts = self.starts[rows, columns]
        sizes = self.ends[rows, columns] - starts + 1
        stops = np.cumsum(sizes)
        lines = self.letters[np.repeat(starts + sizes - stops, sizes) + np.arange(stops[-1])]
        lines[stops - 1] = LINE_BREAK
        return str(lines[:-1].data, "ascii").split("\n")

    def stand_ins(self, columns: list[int]) -> Places:
        """For each row, one with the same cells in these columns. That is nearly always the first
        such row, and it always stands for itself."""
        rows = np.arange(len(self))
        if (self.ends[:, columns] - self.starts[:, columns]).max(initial=0) > LONGEST_COMPARED:
            return rows
        words = [word for column in columns for word in self._words(column)]
        hashes = np.zeros(len(self), np.uint64)
        for word in words:
            hashes = (hashes ^ word) * HASH_FACTOR
        slots = (hashes >> np.uint64(64 - HASH_BITS)).astype(np.intp)
        first_row = np.full(1 << HASH_BITS, len(self))
        np.minimum.at(first_row, slots, rows)
        candidates = first_row[slots]
        is_same = np.ones(len(self), bool)
        for word in words:
            is_same &= word[candidates] == word
        return np.where(is_same, candidates, rows)

    def _words(self, column: int) -> Iterator[NDArray[np.uint64]]:
        """Numbers for each cell, all of which are equal only for equal cells."""
        count = len(self.letters) - WORD_BYTES + 1
        word_at = np.ndarray(count, "<u8", self.letters, strides=1)
        starts, ends = self.starts[:, column], self.ends[:, column]
        lengths = ends - starts
        yield lengths.astype(np.uint64)
        masks = np.array([256**size - 1 for size in range(WORD_BYTES + 1)], np.uint64)
        mask = masks[np.minimum(lengths, WORD_BYTES)]
        # A cell's last word overlaps the one before, so that only a short cell needs the mask.
        last_starts = np.maximum(ends - WORD_BYTES, starts)
        for offset in range(0, int(lengths.max()), WORD_BYTES):
            yield word_at[np.minimum(starts + offset, last_starts)] & mask
