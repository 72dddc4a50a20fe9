"""A document as pages of positioned words, whether it came as text or as PDF."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from ...tables.errors import InputError

MAX_PAGES = 2000
MAX_WORDS = 500_000
MAX_LINE_LENGTH = 4000

_LIGATURES = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)}
_PLAIN = {**_LIGATURES, 0xAD: "-", 0xFFFE: "-", 0x2010: "-", 0x2011: "-", 0x2212: "-", 0x200B: "", 0xFEFF: ""}


class Word(NamedTuple):
    text: str
    left: float  # in widths of a character
    right: float
    glued: bool  # no more than a space lies before it


@dataclass
class PrintedLine:
    """All that stands at one height of a page, across its columns. No words: an empty line."""

    words: list[Word]
    wrapped: bool = False  # it ends in a space, as a line does that its paragraph continues

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


PrintedPage = list[PrintedLine]


def plain(text: str) -> str:
    """`text` without the typography that hides its wording."""
    return unicodedata.normalize("NFC", text.translate(_PLAIN))


def phrases(words: list[Word]) -> list[Word]:
    """Words that only a space separates, joined."""
    groups: list[list[Word]] = []
    for word in words:
        if word.glued and groups:
            groups[-1].append(word)
        else:
            groups.append([word])
    return [
        Word(" ".join(word.text for word in group), group[0].left, group[-1].right, False) for group in groups
    ]


def check_size(name: str, pages: int, words: int, line_length: int = 0) -> None:
    for size, limit, unit in (
        (pages, MAX_PAGES, "pages"),
        (words, MAX_WORDS, "words and lines"),
        (line_length, MAX_LINE_LENGTH, "characters in a line"),
    ):
        if size > limit:
            raise InputError(f"{name}: has more than the limit of {limit:,} {unit}")


def text_pages(text: str, name: str) -> list[PrintedPage]:
    # pdftotext takes a ruled line's last dash for a hyphen, and joins the next line to it.
    text = re.sub(r"(?<=-{4})(?=\w)", "\n", plain(text))
    pages = [page.split("\n") for page in text.split("\f")]
    longest = max(len(line) for page in pages for line in page)
    check_size(name, len(pages), len(text.split()) + text.count("\n"), longest)
    return [[_line(line) for line in page] for page in pages]


def _line(text: str) -> PrintedLine:
    words: list[Word] = []
    for match in re.finditer(r"\S+", text.replace("\t", "  ")):
        glued = bool(words) and match.start() - words[-1].right == 1
        words.append(Word(match[0], match.start(), match.end(), glued))
    return PrintedLine(words, wrapped=text.endswith(" "))
