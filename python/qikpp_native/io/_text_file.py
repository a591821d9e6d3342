"""A text file: its encoding and its lines."""

from __future__ import annotations

import itertools
from collections.abc import Generator
from contextlib import closing

from qikpp_native._memory import available_memory
from qikpp_native.io._dataset import ReadOptions
from qikpp_native.io._dialect import DECODING_ERRORS, LONGEST_LINE, find_encoding
from qikpp_native.io._source import head_of

HEAD_BYTES = 1 << 16
_BLOCK_CHARACTERS = 1 << 20
#: Python's objects take about this many times the characters that they are parsed from.
PARSING_GROWTH = 12
_MOST_FIRST_LINES, LONGEST_FIRST_LINE = 200, 1 << 18


class TextFile:
    """Finds the encoding once, and then gives the lines as often as asked."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self.path = path
        self.notes: list[str] = []
        self.encoding = find_encoding(head_of(path, HEAD_BYTES), options.encoding, self.notes)

    def lines(self, skip: int = 0, *, any_length: bool = False) -> Generator[str, None, None]:
        """The lines after the first `skip`, with their ends. Only memory limits `any_length`."""
        longest = available_memory() // PARSING_GROWTH if any_length else LONGEST_LINE
        with open(self.path, encoding=self.encoding, errors=DECODING_ERRORS, newline="") as stream:
            for number, line in enumerate(iter(lambda: stream.readline(longest), "")):
                if len(line) == longest:
                    limit = "what fits in memory" if any_length else f"{longest:,} characters"
                    raise ValueError(f"line {number + 1} is longer than {limit}")
                if number >= skip:
                    # DOS programs end a file with Ctrl-Z.
                    yield line.lstrip("\ufeff").rstrip("\x1a")

    def blocks(self) -> Generator[str, None, None]:
        """The whole text, in runs of lines."""
        with open(self.path, encoding=self.encoding, errors=DECODING_ERRORS, newline="") as stream:
            while block := stream.read(_BLOCK_CHARACTERS):
                yield block + stream.readline(_BLOCK_CHARACTERS)

    def first_lines(self, skip: int = 0) -> list[str]:
        """Enough lines that are not blank to show the file's form. Very long ones are cut."""
        first: list[str] = []
        size = 0
        with closing(self.lines(skip, any_length=True)) as lines:
            filled = (line for line in lines if line.strip(",;\t \r\n"))
            for line in itertools.islice(filled, _MOST_FIRST_LINES):
                first.append(line[:LONGEST_FIRST_LINE])
                size += len(first[-1])
                if size > (HEAD_BYTES // 4 if len(first) > 4 else LONGEST_FIRST_LINE * 2):
                    break
        return first

    def offset_of_line(self, line: int) -> int:
        """Where a line starts, in bytes, under an encoding that extends ASCII."""
        # Latin-1 has one character for each byte.
        with open(self.path, encoding="latin-1", newline="") as stream:
            return sum(map(len, itertools.islice(stream, line - 1)))
