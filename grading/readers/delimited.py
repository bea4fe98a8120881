"""A text file as a sheet, read a line at a time."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path

from grading.readers import limits
from grading.readers.encodings import detect_encoding
from grading.readers.files import reading
from grading.readers.notices import Notices, quoted
from grading.readers.sheets import Row

# Commas come after tabs and semicolons, beside which they are decimal marks.
MARKS = ("\t", ";", ",", "|")
# Columns lined up with spaces. Where the gaps are wide, a heading may have a space in it.
WIDE_GAPS, SPACES = "  ", " "

_GAMRY_ROW = re.compile(r"[\t;,]\d")
_OPEN_QUOTE = re.compile(r'(?:^|[\t;,|]) *+"(?:[^"]|"")*+\Z')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*+" *(?:[\t;,|]|$)')
_LINES_IN_A_CELL = 50
# A unit in brackets or after a slash belongs to the word before it: `Freq (Hz)`, `f / Hz`.
_WORD = re.compile(r'"[^"]*"(?!\S)|\S+(?: [(\[][^\s)\]]*[)\]]| / \S+)?')


class TextSheet:
    def __init__(self, path: Path, head: bytes) -> None:
        with reading(path):
            encoding = detect_encoding(path, head)
        self.path = path
        self.name = ""
        self.notices = Notices(str(path))
        self.separators: tuple[str | None, ...] = (*MARKS, WIDE_GAPS, SPACES)
        self.guessed_encoding = encoding.name if encoding.guessed else None
        self._encoding = encoding.name
        # CR CR LF is one line end, which Python's universal newlines would count as two.
        self._newline = "\n" if b"\r\r\n" in head else None

    def rows(self, separator: str | None, after_line: int = 0) -> Iterator[Row]:
        for line, text in self._records():
            if text and line > after_line and any(cells := self._cut(text, separator, line)):
                yield Row(line, cells)

    def top_rows(self, separator: str | None) -> Iterator[Row]:
        spaced = separator in (WIDE_GAPS, SPACES)
        for line, text in self._top:
            cells = _words(text, separator) if spaced else self._cut(text, separator, line)
            if any(cells):
                yield Row(line, cells)

    @cached_property
    def _top(self) -> list[tuple[int, str]]:
        top: list[tuple[int, str]] = []
        is_gamry, characters = False, 0
        for line, text in self._records():
            is_gamry |= line == 1 and text.startswith("EXPLAIN")
            if is_gamry and _GAMRY_ROW.match(text):
                continue
            top.append((line, text))
            characters += len(text)
            if len(top) >= limits.MAX_PREAMBLE_LINES or characters > limits.MAX_PREAMBLE_CHARACTERS:
                break
        return top

    def _cut(self, text: str, separator: str | None, line: int) -> list[str]:
        if separator in (WIDE_GAPS, SPACES):
            return [word.strip('"') for word in _WORD.findall(text)]
        if '"' not in text:
            cells = text.split(separator) if separator else [text]
            return [cell.strip() for cell in cells]
        try:
            cells = next(csv.reader([text], delimiter=separator or "\x1f", skipinitialspace=True))
        except csv.Error:
            raise self.notices.error(
                f"{quoted(text)} cannot be cut into cells; check its quotation marks", line
            ) from None
        return [cell.strip() for cell in cells]

    def _records(self) -> Iterator[tuple[int, str]]:
        """Lines, joined where a quoted cell runs over several."""
        lines = self._lines()
        ahead: deque[tuple[int, str]] = deque()
        while record := (ahead.popleft() if ahead else next(lines, None)):
            line, text = record
            while '"' in text and text.count('"') % 2 and _OPEN_QUOTE.search(text):
                ahead.extend(islice(lines, _LINES_IN_A_CELL - len(ahead)))
                length = _lines_to_closing_quote(ahead)
                if not length or len(text) > limits.MAX_LINE_CHARACTERS:
                    break  # a stray quotation mark must not swallow the rows below it
                text = " ".join([text, *(ahead.popleft()[1] for _ in range(length))])
            yield line, text

    def _lines(self) -> Iterator[tuple[int, str]]:
        longest = limits.MAX_LINE_CHARACTERS
        with (
            reading(self.path),
            self.path.open(encoding=self._encoding, errors="replace", newline=self._newline) as f,
        ):
            for line, text in enumerate(iter(lambda: f.readline(longest + 1), ""), start=1):
                # Beside line ends: marks left by joining files, DOS's end of file, zero padding.
                text = text.strip("\r\n\ufeff\x1a\0")
                if len(text) > longest:
                    raise self.notices.error(
                        f"is longer than the limit of {longest:,} characters; "
                        "save the table with one row on each line",
                        line,
                    )
                yield line, text


def _lines_to_closing_quote(lines: deque[tuple[int, str]]) -> int:
    for count, (_, text) in enumerate(lines, start=1):
        if '"' in text.replace('""', ""):
            return count if _CLOSING_QUOTE.match(text) else 0
    return 0


def _words(text: str, separator: str | None) -> list[str]:
    text = text.strip().lstrip("#%! ")
    if text.count('"') == 2 and text[0] == text[-1] == '"':
        text = text[1:-1].strip()  # ZPlot quotes the whole line of headings
    words = re.split(r"\s{2,}|\t", text) if separator == WIDE_GAPS else _WORD.findall(text)
    return [word[1:-1] if word[:1] == word[-1:] == '"' else word for word in words]
