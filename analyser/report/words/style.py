"""Colour and line width of text output. It is plain, and never wrapped, off a terminal."""

import textwrap

from msgspec import Struct

_CODES = {
    "error": "1;31",
    "fail": "1;31",
    "warning": "1;33",
    "inconclusive": "1;33",
    "info": "1;36",
    "pass": "1;32",
    "heading": "1",
    "faint": "2",
}
_NARROWEST = 50


class Style(Struct, frozen=True):
    colour: bool = False
    width: int | None = None

    def paint(self, text: str, role: str) -> str:
        return f"\x1b[{_CODES[role]}m{text}\x1b[0m" if self.colour else text

    def wrap(self, text: str, lead: str) -> str:
        """`text` after `lead`, with further lines indented as far."""
        if self.width is None:
            return lead + text
        return textwrap.fill(
            text,
            max(self.width, _NARROWEST) - 1,
            initial_indent=lead,
            subsequent_indent=" " * len(lead),
            break_long_words=False,
            break_on_hyphens=False,
        )
