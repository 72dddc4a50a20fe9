"""Finds what `--partner` names: a technical identifier, or the address of equipment that shows none."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from ipaddress import ip_address

from ....tables.errors import InputError, did_you_mean
from ..model import Report
from ..model.summary import ConnectionSummary

_LISTED = 10


def folded(name: str) -> str:
    with suppress(ValueError):
        return str(ip_address(name.strip()))
    return name.strip().rstrip("_").casefold()


def identifiers(connection: ConnectionSummary) -> set[str]:
    """The technical ones, of all its PDI connections."""
    return {name for pdi in connection.pdis for name in pdi.identifiers if name}


def host(socket: str) -> str:
    """Of an address that may have a port."""
    with suppress(ValueError):
        return str(ip_address(socket))
    return socket.rpartition(":")[0].strip("[]")


class Partners:
    def __init__(self, names: Sequence[str]) -> None:
        self._given = {folded(name): name for name in names}

    def __bool__(self) -> bool:
        return bool(self._given)

    def among(self, names: Iterable[str | None]) -> bool:
        return any(folded(name) in self._given for name in names if name)

    def require(self, report: Report, hosts: Iterable[str] = ()) -> None:
        """Each must be in the capture. `hosts` are the addresses that will do too."""
        known = sorted({name for connection in report.connections for name in identifiers(connection)})
        present = set(map(folded, (*known, *hosts)))
        for name in (name for key, name in self._given.items() if key not in present):
            listed = ", ".join(known[:_LISTED]) + (", ..." if known[_LISTED:] else "")
            hint = did_you_mean(name, known) or (f"; it has {listed}" if known else "")
            late = any(None in pdi.identifiers for each in report.connections for pdi in each.pdis)
            cure = " (where a capture starts too late to show a name, --site can give it)" if late else ""
            raise InputError(f'--partner: the capture has no partner "{name}"{hint}{cure}')
