"""Telegrams that no rule can judge, as the ledger states them."""

from collections.abc import Iterable

from ..core.scope import Account, Cause
from ..core.text import printable, quoted
from .pdi import Pdi
from .sighting import Sighting
from .telegram import Content

MAX_PDIS = 250  # on one RaSTA connection
MAX_FURTHER_PDIS = 5000  # in a capture, beside the first of each RaSTA connection

NO_TABLE = Cause(
    "no-table", "telegrams have no table", "a table for them with --tables", accepted_by="no-table"
)
NO_LAYOUT = Cause(
    "no-layout",
    "the table lacks the fields of some telegrams",
    "a table with their fields, with --tables",
    prevents_pass=False,
)
ONLY_NO_LAYOUT = NO_LAYOUT._replace(
    what="the table lacks the fields of every subsystem telegram that was seen",
    prevents_pass=True,
    accepted_by="no-table",
)
UNKNOWN_OWNER = Cause(
    "unknown-owner",
    "the capture starts too late to show whose element talks after a PDI connection has ended",
    "a site file with each subsystem's elements, or a capture from the start",
    prevents_pass=False,
)
TOO_MANY_PDIS = Cause(
    "too-many-pdi-connections",
    f"there are more PDI connections than {MAX_PDIS} on a RaSTA connection or {MAX_FURTHER_PDIS:,} in all",
    "a capture with fewer",
)


def lacking_table(pdi: Pdi, content: Content) -> str:
    """The interface, with its PDI version where others have a table."""
    version = f" in PDI version {pdi.version}" if pdi.tables.interface(content.raw[0]) else ""
    return printable(f"{content.interface}{version}")


def note_unknown_owner(sighting: Sighting, pdi: Pdi, neighbours: Iterable[Pdi]) -> None:
    """`pdi` begins with this telegram. Unless it is another subsystem's, the telegram is out of turn."""
    if sighting.content.generic or pdi.partners.named or pdi.entry:
        return
    for other in neighbours:
        if other.protocol is pdi.protocol and other.live and not other.running:
            ledger, who = pdi.reporter.ledger, " - ".join(other.names)
            account = ledger.account(UNKNOWN_OWNER, who, pdi.reporter.number, sighting.place)
            account.detail = account.detail or (
                f"whether {quoted(sighting.content.element or sighting.content.sender)} in frame "
                f"{sighting.place.frame} is out of turn, or belongs to a further subsystem"
            )
            return


class Opaque:
    """Books one PDI connection's telegrams whose payload no table describes."""

    def __init__(self, pdi: Pdi) -> None:
        self._pdi = pdi
        self._accounts: dict[Cause, Account] = {}
        self._judged = False  # some subsystem telegram had a layout

    def book(self, sighting: Sighting) -> None:
        pdi, cause = self._pdi, NO_LAYOUT if sighting.content.definition else NO_TABLE
        if not (account := self._accounts.get(cause)):
            who = " - ".join(pdi.names)
            account = pdi.reporter.ledger.account(cause, who, pdi.reporter.number, sighting.place)
            self._accounts[cause], account.unit = account, "telegram"
            if cause is NO_TABLE:
                lacking = lacking_table(pdi, sighting.content)
                account.detail = f"{lacking} has no table, so only its generic telegrams were judged"
            elif not self._judged:
                account.cause = ONLY_NO_LAYOUT
        account.count += 1
        pdi.reporter.ledger.book(sighting.place.position, account)

    def judged(self) -> None:
        """A subsystem telegram with a layout has been seen."""
        self._judged = True
        if account := self._accounts.get(NO_LAYOUT):
            account.cause = NO_LAYOUT
