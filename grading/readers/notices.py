"""Messages about one table: each starts with the place, and no warning is given twice."""

import warnings

from grading.errors import InputError, InputWarning

_LONGEST_QUOTE = 60


class Notices:
    def __init__(self, place: str, line_word: str = "line") -> None:
        self.place = place
        self.line_word = line_word
        self._said: set[str] = set()

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(self._placed(message, line))

    def warn(self, message: str, line: int | None = None, *, topic: str = "") -> None:
        """Warn, unless this topic was raised before: 10,000 rows with one flaw give one warning."""
        if (topic or message) not in self._said:
            self._said.add(topic or message)
            warnings.warn(self._placed(message, line), InputWarning, stacklevel=2)

    def _placed(self, message: str, line: int | None) -> str:
        where = self.place if line is None else f"{self.place}, {self.line_word} {line}"
        return f"{where}: {message}"


def quoted(text: str) -> str:
    """A file's own words, made short and safe to print on a terminal."""
    shown = "".join(c if c.isprintable() else " " for c in text[:_LONGEST_QUOTE]).strip()
    return f'"{shown}..."' if len(text) > _LONGEST_QUOTE else f'"{shown}"'
