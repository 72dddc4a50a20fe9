"""The capture analyser. Its public names are `check`, `decode`, `InputError` and the module `layers`."""

from typing import TYPE_CHECKING

from ..tables.errors import InputError

if TYPE_CHECKING:
    from .api import check, decode

__all__ = ["InputError", "check", "decode"]


def __getattr__(name: str) -> object:
    # Commands that only list rules should not wait for numpy.
    if name in ("check", "decode"):
        from . import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
