"""Separates by position the columns of a page that shows them side by side."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from .conventions import CHANGE, IM_CODE, OBJECT_ID, PACKAGE, TICKET
from .words import PrintedLine, PrintedPage, Word, phrases

_HEADER = re.compile(r"ID (?:Type )?Requirements?\b", re.IGNORECASE)
_SIDE_HEADER = re.compile(r"Func\.|Pkg\.|Appl")
# A narrow neighbour can touch the Appl. column. A garbled code is kept, so that its cell is not trusted.
_CODE_LIKE = re.compile(r"\d{4}|Default")
# In widths of a character.
_SLACK = 0.6
_CENTRING = 25  # how far left of its header a column can start
_TEXT_WIDTH = 30  # the least width of the requirement column


@dataclass(frozen=True)
class Columns:
    type: float = -math.inf  # where the ID column ends
    text_end: float = math.inf
    codes: tuple[float, float] = (math.inf, math.inf)

    def split(self, line: PrintedLine) -> tuple[list[Word], list[Word]]:
        """The words up to the end of the requirement column, and those of the Appl. column."""
        text, side = _cut(line.words, self.text_end)
        codes = _cut(_cut(side, self.codes[0])[1], self.codes[1])[0]
        return text, [word for word in codes if _CODE_LIKE.match(word.text)]


def is_header(text: str) -> bool:
    return bool(_HEADER.match(text))


def find_columns(page: PrintedPage) -> Columns | None:
    """The columns under the page's header row, if it has one that shows positions."""
    at = next((index for index, line in enumerate(page) if is_header(line.text)), None)
    if at is None or len(phrases(page[at].words)) < 2:
        return None
    title = next(word for word in page[at].words if word.text.lower().startswith("requirement"))
    # "Func. Pkg." takes two lines, and may stand around the others.
    nearby = [phrase for line in page[max(at - 1, 0) : at + 2] for phrase in phrases(line.words)]
    headers = {*phrases(page[at].words), *(phrase for phrase in nearby if _SIDE_HEADER.match(phrase.text))}
    body = [phrase for line in page[at + 1 :] for phrase in phrases(line.words)]
    starts = [(_start(header, body, title), header.text) for header in headers if header.left > title.right]
    starts += [(phrase.left, "") for phrase in body if CHANGE.match(phrase.text)][:1]
    codes = min((start for start, text in starts if text.startswith("Appl")), default=math.inf)
    return Columns(
        type=-math.inf if page[at].words[1] == title else page[at].words[1].left,
        text_end=min((start for start, _ in starts), default=math.inf),
        codes=(codes, min((start for start, _ in starts if start > codes), default=math.inf)),
    )


def shows_rows(page: PrintedPage) -> bool:
    """Whether IDs stand beside their requirements, with the room between them kept."""
    rows = [line.words for line in page if len(line.words) > 2 and OBJECT_ID.fullmatch(line.words[0].text)]
    return sum(not (words[1].glued and words[2].glued) for words in rows) > 1


def guess_columns(page: PrintedPage) -> Columns:
    """The columns of a page with no header row, by what only the side columns hold."""
    body = [phrase for line in page for phrase in phrases(line.words)[1:] if phrase.left > _TEXT_WIDTH]
    changes = min((phrase.left for phrase in body if CHANGE.match(phrase.text)), default=math.inf)
    codes, *others = (
        _commonest([phrase.left for phrase in body if mark.fullmatch(phrase.text)], math.inf)
        for mark in (IM_CODE, PACKAGE, TICKET)
    )
    after_codes = min((start for start in (changes, *others) if start > codes), default=math.inf)
    return Columns(text_end=min(changes, codes, *others), codes=(codes, after_codes))


def _start(header: Word, body: list[Word], title: Word) -> float:
    """Where a column's cells start. Its header may be centred."""
    earliest = max(title.right, header.left - _CENTRING)
    below = [cell.left for cell in body if earliest < cell.left < header.right and cell.right > header.left]
    return min(header.left, _commonest(below, header.left))


def _commonest(places: list[float], default: float) -> float:
    return Counter(round(place, 1) for place in places).most_common(1)[0][0] if places else default


def _cut(words: list[Word], edge: float) -> tuple[list[Word], list[Word]]:
    """Text that runs over the edge stays with its own column."""
    for index, word in enumerate(words):
        if word.left >= edge - _SLACK and (index == 0 or not word.glued or word.left <= edge + _SLACK):
            return words[:index], words[index:]
    return words, []
