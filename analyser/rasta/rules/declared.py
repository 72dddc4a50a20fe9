"""Moved to its own file."""

from .timeout import RASTA_TIMEOUT

__all__ = ["RASTA_TIMEOUT"]
