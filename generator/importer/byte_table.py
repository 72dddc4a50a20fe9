"""Reads the rows of a telegram's byte table, such as `45..46 Filling Level (2 Bytes binary)`."""

import ast
import re
from dataclasses import dataclass
from typing import NamedTuple

from ...tables.model import HEADER_LENGTH
from . import conventions as known
from .draft import MAX_NAME_LENGTH
from .pages import Line

_TERM = r"(?:\d{1,4}[a-z]?|[A-Za-z])(?![A-Za-z0-9])"
_SUM = rf"\(?{_TERM}(?: ?[-+*\u00d7] ?\(?{_TERM}\)?){{0,6}}"
_POSITION = re.compile(rf"(?=\(?\d)({_SUM})(?:{known.THROUGH}({_SUM}))?:?(?: (.*)|$)")
_SIZE = known.pattern(r"\(([^()]{0,30}?) ?(bytes?|bits?|octets?|char(?:acter)?s?)\b([^()]{0,80})\)")
_RECEIVER = known.pattern(r"Receiver[ -]?Identifier")
_CUT = known.pattern(r"\(\d+(?: bytes?\b|$| ?[<\u2264])")  # a size or a condition, at the start of a line
_ELLIPSIS = re.compile(r"[.\u2026 ]+")


class Place(NamedTuple):
    """A byte number: `fixed` + `step` * `variable`."""

    fixed: int
    step: int = 0
    variable: str = ""


@dataclass
class Row:
    text: str
    first: Place | None  # None: not understood
    last: Place | None
    name: str
    size: int | None  # in bytes, where it is stated as a number
    encoding: str
    packed: bool  # bits, nibbles or decimal digits
    open_ended: bool  # optional, or of a size that has only a limit

    @property
    def is_header(self) -> bool:
        return self.first is not None and not self.first.step and self.first.fixed < HEADER_LENGTH


def read_rows(lines: list[Line]) -> tuple[list[Row], list[str]]:
    """The rows, and the lines that belong to none."""
    positions: list[re.Match[str]] = []
    contents: list[str] = []
    strays: list[str] = []
    pending = ""  # content that has not come to its size yet
    for line in lines:
        if known.BYTE_TABLE.match(line.text) or _ELLIPSIS.fullmatch(line.text):
            continue
        is_rest = pending.count("(") > pending.count(")") or _SIZE.match(line.text) or _CUT.match(line.text)
        position = None if is_rest else _POSITION.match(line.text)
        text = (position[3] or "") if position else line.text
        if position and text and pending:
            (contents if len(contents) < len(positions) else strays).append(pending)
            pending = ""
        positions += [position] if position else []
        is_extra = not position and not pending and contents and len(contents) == len(positions)
        if is_extra and (text.startswith("(") or known.PACKED.search(text)):
            contents[-1] = known.joined(contents[-1], text)[:1000]
        elif text:
            pending = known.joined(pending, text)[:1000]
        if _SIZE.search(pending):
            contents.append(pending)
            pending = ""
    if pending:
        (contents if len(contents) < len(positions) else strays).append(pending)
    rows = _paired(positions, contents)
    return (rows, strays) if rows else ([], [])


def _paired(positions: list[re.Match[str]], contents: list[str]) -> list[Row]:
    """The header is paired apart, so that a cell that went astray there cannot shift the payload's rows."""
    header = [position for position in positions if _row(position, "").is_header]
    payload = [position for position in positions if not _row(position, "").is_header]
    named = [index for index, content in enumerate(contents) if _RECEIVER.match(content)]
    start = named[0] + 1 if named else len(header)
    if len(payload) != len(contents) - start:
        return []
    pairs = [*zip(header, contents[:start], strict=False), *zip(payload, contents[start:], strict=True)]
    return [_row(position, content) for position, content in pairs]


def _row(position: re.Match[str], content: str) -> Row:
    first, last = position[1], position[2] or position[1]
    if dashed := re.fullmatch(r"(\d+) ?- ?(\d+)", first):
        first, last = dashed[1], dashed[2]
    size = _SIZE.search(content)
    amount = size[1].lower().removeprefix("each").strip() if size else ""
    in_bits = bool(size and size[2].lower().startswith("bit"))
    stated = int(amount) if amount.isdecimal() else None
    if in_bits:
        stated = stated // 8 if stated and stated % 8 == 0 else None
    return Row(
        text=f"{first if first == last else f'{first}..{last}'} {content}",
        first=_place(first),
        last=_place(last),
        name=(content[: size.start()] if size else content).strip(" :")[:MAX_NAME_LENGTH],
        size=stated,
        encoding=size[3].strip(" ,-") if size else "",
        packed=bool(known.PACKED.search(content)) or (in_bits and stated is None),
        open_ended=bool(re.search(r"max|up to|\d ?(?:\.\.|to|or) ?\d", amount))
        or "optional" in content.lower(),
    )


def _place(text: str) -> Place | None:
    variables = set(re.findall(r"[A-Za-z]", text))
    formula = re.sub(r"(\d)([a-z(])", r"\1*\2", text.replace("\u00d7", "*"))
    try:
        tree = ast.parse(re.sub(r"\b0+(\d)", r"\1", formula), mode="eval").body
        at_0, at_1, at_2 = (_evaluate(tree, count) for count in range(3))
    except (SyntaxError, ValueError):
        return None
    if len(variables) > 1 or at_2 - at_1 != at_1 - at_0 or at_1 < at_0:
        return None
    return Place(at_0, at_1 - at_0, "".join(variables))


def _evaluate(node: ast.expr, count: int) -> int:
    if isinstance(node, ast.Constant) and isinstance(node.value, int):
        return node.value
    if isinstance(node, ast.Name):
        return count
    if not isinstance(node, ast.BinOp):
        raise ValueError(node)
    left, right = _evaluate(node.left, count), _evaluate(node.right, count)
    return (
        left * right
        if isinstance(node.op, ast.Mult)
        else left - right
        if isinstance(node.op, ast.Sub)
        else left + right
    )
