"""Finds the encoding and the delimiter of a text file, and splits its lines into cells."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from qikpp_native.io._cells import Record, is_number, is_single, vector_length
from qikpp_native.io._layout import is_blank
from qikpp_native.io._limits import check_text_width
from qikpp_native.io._vector_cells import rejoin

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
LONGEST_LINE = 1 << 26
#: The error handler for bytes that do not fit the encoding which the start of a file shows.
DECODING_ERRORS = "qikpp-windows-1252"
_OPEN_VECTOR = re.compile(r"[\[({]\s*[-+.\d]")

_MARKS = {  # UTF-32's mark starts with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return stray.decode("cp1252", "replace") if error.encoding == "utf-8" else "\ufffd", error.end


codecs.register_error(DECODING_ERRORS, _as_windows_1252)


def find_encoding(head: bytes, wanted: str | None, notes: list[str]) -> str:
    """A byte-order mark decides; then the flag; then UTF-16, UTF-8 or Windows-1252, as fits."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if wanted is not None:
        try:
            "".encode(wanted)
        except LookupError:
            raise ValueError(f"--encoding: there is no text encoding {wanted!r}") from None
        return codecs.lookup(wanted).name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 100:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x1f]", head)) > 1 + len(head) // 50:
        raise ValueError("it is not text, nor a binary format that is recognised; see --format")
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    n_stray = len(re.findall("[\udc80-\udcff]", text))
    n_valid = len(re.findall(r"[^\x00-\x7f]", text)) - n_stray
    if n_stray and n_stray >= n_valid:
        notes.append("the text is not UTF-8 and is read as Windows-1252, which --encoding changes")
        return "cp1252"
    if n_stray:
        notes.append("bytes that are not UTF-8 are read as Windows-1252; see --encoding")
    return "utf-8"


def split_lines(
    lines: Iterable[str], delimiter: str, first_line: int, *, strict: bool
) -> Iterator[Record]:
    """Number and split rows. An empty line has no cells; a line of just "" has one."""
    csv.field_size_limit(LONGEST_LINE)
    text = ""

    def tidied() -> Iterator[str]:
        nonlocal text
        for raw in lines:
            text = _tidy(raw, delimiter)
            yield text

    reader = csv.reader(tidied(), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = first_line
    try:
        for cells in reader:
            check_text_width(line, len(cells))
            if ("[" in text or "(" in text or "{" in text) and _OPEN_VECTOR.search(text):
                cells = rejoin(cells, f"{delimiter} " if f"{delimiter} " in text else delimiter)
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {line} has a stray or unclosed quote ({error})") from error


def _tidy(line: str, delimiter: str) -> str:
    if line.isspace() or line.startswith("```"):  # A fence comes along with pasted Markdown.
        return "\n"
    line = line.replace("\0", "\ufffd")  # Before Python 3.11, the reader stops at a NUL.
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
        # The mark of a comment is no cell of its own.
        return ("#" + line[1:].lstrip() if line.startswith("# ") else line) + "\n"
    # The strict reader allows nothing between a closing quote and the delimiter.
    return re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', line) if '" ' in line else line


def find_delimiter(lines: list[str]) -> str:
    """The delimiter under which the most digits end up in numbers, in rows of one width."""
    tables = {d: _usual_rows(lines, d) for d in DELIMITERS if any(d in line for line in lines)}
    scores = {delimiter: _count_digits(rows, delimiter) for delimiter, rows in tables.items()}
    digits = {delimiter: score[0] for delimiter, score in scores.items()}
    best = max((d for d in tables if d != " " and tables[d]), key=scores.__getitem__, default=None)
    if best is None:
        return " " if digits.get(" ") else ","
    if digits.get(" ", 0) > digits[best] or (best == "\t" and _mixes_blanks(tables[best])):
        # Spaces also occur inside text, so they win only if they explain the other delimiter.
        cells = (cell for row in tables[" "] for cell in row)
        words = [cell for cell in cells if not is_number(cell) and not vector_length(cell)]
        n_marks = len(tables[best][0]) - 1
        unspaced = any(" " not in line and line.count(best) == n_marks for line in lines)
        explained = not unspaced and not any(best in word or best == "\t" for word in words)
        if explained or not digits[best]:
            return " "
    return best


def _count_digits(rows: list[list[str]], delimiter: str) -> tuple[int, int]:
    """The digits in numbers and vectors, and those in numbers alone, which break a tie."""
    in_numbers = in_vectors = 0
    for cell in (cell.strip() for row in rows for cell in row):
        if is_single(cell):
            in_numbers += sum(map(str.isdigit, cell))
        # Under spaces a vector needs brackets: "Room 12,1.5,2.5" is a name and two numbers.
        elif (delimiter != " " or cell[-1:] in "])}") and vector_length(cell):
            in_vectors += sum(map(str.isdigit, cell))
    return in_numbers + in_vectors, in_numbers


def _mixes_blanks(rows: list[list[str]]) -> bool:
    """Whether tabs and spaces both part measurements, rather than an id from its vector."""
    cells = [cell.strip() for cell in rows[0]]
    spaced = any(" " in cell and cell[-1].isdigit() and vector_length(cell) for cell in cells)
    return spaced and any(is_number(cell) and "." in cell for cell in cells)


def _usual_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """The rows of the commonest width among those with digits, if any; none if that is 1."""
    records = split_lines(lines, delimiter, 1, strict=False)
    digit = r"\d" if any(re.search(r"\d", line) for line in lines) else ""
    rows = [row for _, row in records if not is_blank(row) and re.search(digit, "".join(row))]
    widths = Counter(map(len, reversed(rows))).most_common(1)
    return [row for row in rows if len(row) == widths[0][0] > 1]
