"""What was judged and what was not, as the ledger states it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .place import Place


class Cause(NamedTuple):
    """Why traffic that is, or may be, railway traffic was not judged."""

    code: str  # stable, for programs
    what: str  # a clause: "only one direction was captured"
    supply: str  # what would let it be judged: "a capture of both directions"
    prevents_pass: bool = True  # otherwise it only narrows the scope
    accepted_by: str | None = None  # the rule whose explicit --ignore accepts the narrower scope


JUDGED = Cause("judged", "", "", prevents_pass=False)
OTHER = Cause("other", "not railway traffic", "", prevents_pass=False)
UNACCOUNTED = Cause("unaccounted", "railshark lost track of frames", "the capture to its maintainers")


@dataclass(eq=False)
class Account:
    """Its cause may change, since what a link is may show only late."""

    cause: Cause
    who: str = ""  # the link or file, printable
    connection: int | None = None  # the number of its RaSTA connection in the report
    first: Place | None = None
    detail: str = ""  # says it more exactly than the cause does
    count: int = 0  # of what is not a frame of the capture: telegrams, values, PDUs that it lacks
    unit: str = ""  # of `count`, in the singular
    frames: int = 0  # filled in by the ledger
    number: int = field(default=0, repr=False)  # in the ledger


class Scope(NamedTuple):
    """`frames` is the sum of `judged`, `other` and the frames of all in `unjudged`."""

    frames: int
    judged: int
    other: int
    unjudged: list[Account]
