"""What only the whole capture shows: the parts of a site file or identifier list that fit no connection."""

from collections.abc import Sequence

from ...tables.errors import nearest
from ..core.text import quoted
from ..site.model import Settings, Site, lists
from . import generic
from .pdi import Pdi
from .rules.declared import MISSING_ELEMENT, WRONG_IDENTIFIER
from .sighting import report
from .telegram import Fault


def match_site(connections: Sequence[Pdi], site: Site) -> None:
    talking = [connection for connection in connections if connection.inspection.partners.first]
    used = {connection.reporter.settings for connection in connections}
    unused = [entry for entry in site.connections if entry not in used and not entry.rasta_ids]
    unmatched = [connection for connection in connections if connection.reporter.settings is site.defaults]
    # An unused entry may belong to a connection that never showed its identifiers.
    all_named = all(all(connection.reporter.identifiers) for connection in unmatched)
    for connection in unmatched:
        if connection in talking and (entry := _meant(connection, unused, all_named, len(connections) == 1)):
            unused.remove(entry)
            _report_entry(connection, entry)
    if site.listed:
        _match_list([c for c in talking if c.inspection.elements.own is None], site)


def _identifiers(connection: Pdi) -> tuple[str | None, str | None]:
    primary = connection.inspection.partners.primary or 0
    return connection.reporter.identifiers[primary], connection.reporter.identifiers[1 - primary]


def _meant(connection: Pdi, unused: list[Settings], all_named: bool, alone: bool) -> Settings | None:
    """The entry that was probably written for a connection that fits none.

    A site file may cover only some connections, and a capture only some of the file's. So where there are
    others, a shared primary is not enough.
    """
    primary, secondary = _identifiers(connection)
    seen = connection.inspection.elements.seen
    near = (
        nearest(secondary, (entry.secondary or "" for entry in unused), 0.7)
        if secondary and all_named
        else None
    )

    def likeness(entry: Settings) -> tuple[bool, ...]:
        return (
            entry.secondary is not None and entry.secondary in (secondary, primary),
            any(lists(entry.elements or (), name) for name in seen),
            entry.primary == primary and near is not None and entry.secondary == near,
            alone and (len(unused) == 1 or (secondary is not None and entry.primary == primary)),
        )

    best = max(unused, key=likeness, default=None)
    return best if best and any(likeness(best)) else None


def _report_entry(connection: Pdi, entry: Settings) -> None:
    inspection = connection.inspection
    assert inspection.partners.first
    pairs = zip(
        ("primary", "secondary"), _identifiers(connection), (entry.primary, entry.secondary), strict=True
    )
    wrong = [
        f"the {role} is {quoted(actual)}, but the site file expects {quoted(expected)}"
        for role, actual, expected in pairs
        if actual and expected and actual != expected
    ]
    if wrong:
        report(connection.reporter, inspection.partners.first, Fault(WRONG_IDENTIFIER, "; ".join(wrong)))
    elif entry.elements is not None:
        inspection.elements.check_earlier(entry.elements, "the site's elements lack it")


def _match_list(connections: list[Pdi], site: Site) -> None:
    """For connections that the list does not name as an owner."""
    unowned = site.listed.get(None)
    if unowned is None:
        return
    all_elements = [connection.inspection.elements for connection in connections]
    covered = [any(lists(unowned, name) for name in elements.seen) for elements in all_elements]
    for connection, elements, is_covered in zip(connections, all_elements, covered, strict=True):
        protocol = connection.inspection.protocol
        # A TDS's elements were judged as they came. A list of those says nothing about other interfaces.
        if protocol and protocol.type != generic.SCI_TDS and (is_covered or not any(covered)):
            elements.check_earlier(unowned, "the identifier list lacks it")
    relevant = [
        pair
        for pair, is_covered in zip(zip(connections, all_elements, strict=True), covered, strict=True)
        if is_covered
    ]
    if relevant and all(elements.reported is not None for _, elements in relevant):
        reported = frozenset().union(*(elements.reported or () for _, elements in relevant))
        for connection, _ in relevant:
            connection.reporter.tested.add(MISSING_ELEMENT)
        doubt = "; the identifier list names no owner, so it may belong to a connection that was not captured"
        relevant[-1][1].report_missing(unowned, reported, doubt)
