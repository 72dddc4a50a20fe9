"""What is kept of a PDI connection for the report."""

from dataclasses import dataclass

from ..core.place import Place
from .telegram import Telegram


@dataclass
class Attempt:
    """One PDI connection, from its version check or from the first generic telegram that was seen."""

    start: Place
    offered_version: int | None = None
    answered_version: int | None = None
    versions_match: bool | None = None
    checksum: bytes | None = None
    last_step: Telegram | None = None  # the last generic telegram that did not end it
    established: Place | None = None
    ending: Telegram | None = None
