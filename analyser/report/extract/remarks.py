"""What the sender of a cut must know, from a check of the cut itself."""

from collections import Counter
from collections.abc import Iterator

from ...core.finding import Group
from ...core.text import plural
from ..listing.partners import Partners
from ..model import Report
from ..words import facts
from .choice import Choice


def remarks(whole: Report, cut: Report, choice: Choice, partners: Partners) -> Iterator[str]:
    links = [plural(len(choice.connections), "RaSTA connection")]
    links += [plural(len(choice.diagnostics), "OPC UA link")] * bool(choice.diagnostics)
    yield f"the cut has {cut.frames:,} of {plural(whole.frames, 'frame')}, of {' and '.join(links)}"
    if sharers := list(dict.fromkeys(_sharers(choice, partners))):
        yield f"it also holds traffic of {facts.some_of(sharers, 20)}, which shares a connection"
    numbers = {each.number for each in choice.connections}
    servers = {f"{each.server} -> {each.client}" for each in choice.diagnostics}
    before = _counts([g for g in whole.groups if g.connection in numbers or g.first.who in servers])
    after = _counts(cut.groups)
    if lost := before - after:
        told = (f"{count:,} of {before[key]:,} {key[0]} ({key[1]})" for key, count in lost.items())
        yield f"it can no longer show {', '.join(told)}"
    if new := after - _counts(whole.groups):
        told = (f"{count:,} {rule} ({level})" for (rule, level), count in new.items())
        yield f"cutting it has drawn {', '.join(told)}"


def _counts(groups: list[Group]) -> Counter[tuple[str, str]]:
    counts: Counter[tuple[str, str]] = Counter()
    for group in groups:
        if group.severity != "info":
            counts[group.rule, group.severity] += group.count
    return counts


def _sharers(choice: Choice, partners: Partners) -> Iterator[str]:
    """Where a partner was named: other subsystems of its controller."""
    for connection in choice.connections:
        if any(partners.among(pdi.identifiers) for pdi in connection.pdis):
            others = (pdi for pdi in connection.pdis if not partners.among(pdi.identifiers))
            yield from (pdi.names[1 - (pdi.primary or 0)] for pdi in others)
