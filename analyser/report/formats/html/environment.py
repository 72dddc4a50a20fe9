"""What every HTML page is rendered with."""

from functools import cache

from jinja2 import Environment

from .....templates import environment
from ....core.text import duration, iso_time, plural, printable
from ...words import basis, facts


@cache
def templates() -> Environment:
    pages = environment()
    # Whatever reaches the page passes here first, and is then escaped.
    pages.finalize = lambda value: printable(value) if type(value) is str else value
    pages.globals |= {"basis": basis, "facts": facts, "plural": plural, "duration": duration}
    pages.filters |= {"time": _time, "number": "{:,}".format}
    return pages


def _time(nanoseconds: int) -> str:
    return iso_time(nanoseconds)[:23].replace("T", " ")
