"""Telegrams that no rule can judge, as the ledger states them."""

from ..core.scope import Account, Cause
from ..core.text import printable
from .pdi import Pdi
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
TOO_MANY_PDIS = Cause(
    "too-many-pdi-connections",
    f"there are more PDI connections than {MAX_PDIS} on a RaSTA connection or {MAX_FURTHER_PDIS:,} in all",
    "a capture with fewer",
)


def lacking_table(pdi: Pdi, content: Content) -> str:
    """The interface, with its PDI version where others have a table."""
    version = f" in PDI version {pdi.version}" if pdi.tables.interface(content.raw[0]) else ""
    return printable(f"{content.interface}{version}")


def opaque_account(pdi: Pdi, content: Content, pdi_count: int) -> Account:
    """For a telegram whose payload no table describes."""
    cause = NO_LAYOUT if content.definition else NO_TABLE
    who = " - ".join(pdi.names)
    account = pdi.reporter.ledger.account(cause, who if pdi_count > 1 else "", pdi.reporter.number)
    account.unit = "telegram"
    if cause is NO_TABLE:
        account.detail = (
            f"{lacking_table(pdi, content)} has no table, so only its generic telegrams were judged"
        )
    return account
