"""Within one interlocking, a name leads to one controller."""

from collections.abc import Iterator, Sequence

from ...core.place import Place
from ...core.rule import Rule
from ...core.text import quoted
from ..attempts import Service
from ..check import PdiCheck, StationCheck
from ..pdi import Pdi
from ..sighting import Sighting
from ..telegram import Fault

IDENTITY_CONFLICT = Rule(
    "identity-conflict",
    "error",
    "PDI connection",
    "Eu.Doc.20, Eu.Gen.3929",
    "Two controllers use one technical identifier at once.",
    "A subsystem has one PDI connection, on one RaSTA connection. Judged within one interlocking, and "
    "only while both are established: a controller may come back under another RaSTA ID. Two that report "
    "the same element draw a warning, since only the informative Eu.DK.542 excludes that.",
    idle="no interlocking was seen with two established PDI connections",
)


_MAX_NAMED = 5  # elements in one message
_ONE_OWNER = "Eu.Doc.10, Eu.DK.542"


class IdentityConflict(StationCheck):
    rules = (IDENTITY_CONFLICT,)

    def finish(self, pdis: Sequence[Pdi], last: Place) -> None:
        interlockings: dict[str, list[Pdi]] = {}
        for pdi in pdis:
            if (primary := pdi.partners.pair[0]) and pdi.attempts.services:
                interlockings.setdefault(primary, []).append(pdi)
        for partners in interlockings.values():
            holders: dict[object, list[Pdi]] = {}  # by secondary, and by protocol type and element
            for pdi in partners if len(partners) > 1 else ():
                assert pdi.protocol
                pdi.tested.add(IDENTITY_CONFLICT)
                names = {name for service in pdi.attempts.services for name in service.elements}
                keys: list[object] = [pdi.partners.pair[1]] if pdi.partners.named else []
                if pdi.protocol.partner == "field element":
                    keys += [(pdi.protocol.type, name) for name in sorted(names)]
                # The latest few are enough to name each controller of a crowd once.
                for other in dict.fromkeys(other for key in keys for other in holders.get(key, [])[-8:]):
                    if other.reporter.rasta_ids != pdi.reporter.rasta_ids:
                        _compare(other, pdi)
                for key in keys:
                    holders.setdefault(key, []).append(pdi)


class SharedElement(PdiCheck):
    """On one RaSTA connection it shows only as a status that comes again, unchanged, in another's report."""

    def flagged(self, sighting: Sighting) -> None:
        content = sighting.content
        if sighting.echoed and not sighting.route.guessed:
            message = (
                f"{quoted(content.element or '')} is reported again, unchanged, in the initial status report "
                "of another PDI connection"
            )
            fault = Fault(IDENTITY_CONFLICT, message, "warning", requirement=_ONE_OWNER, cause="element")
            self.pdi.report(sighting, fault)


def _compare(one: Pdi, other: Pdi) -> None:
    assert one.protocol and other.protocol
    same_name = one.partners.named and other.partners.named and one.partners.pair == other.partners.pair
    if one.protocol is not other.protocol and "adjacent system" in (
        one.protocol.partner,
        other.protocol.partner,
    ):
        return  # two systems may speak several interfaces
    for (first, earlier), (second, later) in _overlaps(one, other):
        since = f"on {first.rasta_ids}, since frame {earlier.start.place.frame}"
        if same_name:
            primary, secondary = (quoted(name or "") for name in second.partners.pair)
            message = f"{secondary} is established with {primary} on {second.rasta_ids}, and also {since}"
            fault = Fault(IDENTITY_CONFLICT, message, cause="technical_identifier")
        elif both := sorted(
            name
            for name in later.elements
            if name in earlier.elements and _kind(first, name) == _kind(second, name)
        ):
            more = f" and {len(both) - _MAX_NAMED:,} more" if len(both) > _MAX_NAMED else ""
            elements = ", ".join(map(quoted, both[:_MAX_NAMED])) + more
            message = f"{second.names[1]} reports {elements}, as does {first.names[1]} {since}"
            fault = Fault(
                IDENTITY_CONFLICT,
                message,
                "warning",
                requirement=_ONE_OWNER,
                cause="element",
                element=both[0],
            )
        else:
            continue
        second.report(later.start, fault, earlier.start.place)
        return


def _overlaps(one: Pdi, other: Pdi) -> Iterator[tuple[tuple[Pdi, Service], tuple[Pdi, Service]]]:
    """Services that began while the other's secondary was still there, each behind that one."""
    services = [(pdi, service) for pdi in (one, other) for service in pdi.attempts.services]
    services.sort(key=lambda each: each[1].start.place.position)
    latest: dict[Pdi, Service] = {}
    for pdi, service in services:
        rival = other if pdi is one else one
        if (earlier := latest.get(rival)) and (earlier.until or 0) > service.start.place.time:
            yield (rival, earlier), (pdi, service)
        latest[pdi] = service


def _kind(pdi: Pdi, name: str) -> str:
    """A TVPS and a TDP may share a name."""
    first = pdi.elements.seen.get(name)
    return first.content.definition.about if first and first.content.definition else ""
