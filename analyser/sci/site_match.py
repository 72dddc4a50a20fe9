"""What only the whole capture shows: which entry of the site was meant for a PDI connection that fits none.

A site file may cover only some controllers, and a capture only some of the file's. So another name alone
proves nothing: it takes the entry's elements, its place on a RaSTA connection, or that nothing else is there.
"""

from collections import Counter
from collections.abc import Sequence

from ..site.model import Settings, lists
from .pdi import Misfit, Pdi
from .site_view import Expected, SiteView


def match_site(pdis: Sequence[Pdi], site: SiteView) -> None:
    """Gives each such PDI connection its `misfit`, and that entry's elements."""
    holders: dict[Settings, list[Pdi]] = {}
    owners = {owner.secondary: owner for owner in site.owners}
    for pdi in pdis:
        for entry in filter(None, (pdi.entry, *map(owners.get, pdi.partners.identifiers))):
            holders.setdefault(entry, []).append(pdi)
    for pdi in pdis:
        own = pdi.expected and pdi.expected.own
        if not pdi.partners.first or (pdi.entry and (pdi.entry.secondary or own)):
            continue
        meant = _by_elements(pdi, holders) if not own else None
        meant = meant or _by_place(pdi, pdis, holders) or _by_name(pdi, len(pdis) == 1, holders)
        if meant:
            pdi.misfit = Misfit(meant, "the identifier list" if site.is_owner(meant) else "the site file")
            if meant.elements is not None and not own:
                pdi.expected = Expected(meant.elements, own=True)
    if site.unowned:
        _match_unowned([pdi for pdi in pdis if not (pdi.expected and pdi.expected.own)], site)


def _match_unowned(pdis: list[Pdi], site: SiteView) -> None:
    """Names with no owner hold for every TDS, but for another interface only if it has one of them."""
    covered = [pdi for pdi in pdis if any(lists(site.unowned, name) for name in pdi.elements.seen)]
    for pdi in covered or pdis:
        pdi.expected = pdi.expected or site.all_listed


def _by_elements(pdi: Pdi, holders: dict[Settings, list[Pdi]]) -> Settings | None:
    """The entry that has most of its elements."""
    assert pdi.protocol
    seen, primary = pdi.elements.seen, pdi.partners.pair[0]
    shares = Counter(entry for name in seen for entry in pdi.site.listing(name, pdi.protocol.type))
    for entry, count in shares.most_common():
        if 2 * count < len(seen) or (2 * count == len(seen) and entry in holders):
            break
        # Names are unique only within one interlocking and one kind of element.
        others = holders.get(entry, [])
        if all(
            o.protocol is pdi.protocol and (o.partners.pair[0] == primary or o.reporter is pdi.reporter)
            for o in others
        ):
            return entry
    return None


def _by_place(pdi: Pdi, pdis: Sequence[Pdi], holders: dict[Settings, list[Pdi]]) -> Settings | None:
    """An entry that belongs on this RaSTA connection, and was absent while this PDI connection was there."""
    siblings = [other.entry for other in pdis if other.reporter is pdi.reporter and other.entry]
    for entry in (*pdi.site.bound_to(pdi.reporter.rasta_ids), *siblings):
        others = [other for other in holders.get(entry, ()) if other.reporter is pdi.reporter]
        replaced = all(o.protocol is pdi.protocol and not o.sessions & pdi.sessions for o in others)
        only = len(pdi.site.bound_to(pdi.reporter.rasta_ids)) == 1 and not siblings
        if (
            entry.secondary
            and replaced
            and (not _has_other_elements(pdi, entry) or (only and pdi.number == 1))
        ):
            return entry
    return None


def _by_name(pdi: Pdi, alone: bool, holders: dict[Settings, list[Pdi]]) -> Settings | None:
    assert pdi.protocol
    primary, secondary = pdi.partners.pair
    entries = [entry for entry in pdi.site.site.connections if not entry.rasta_ids]
    unused = [entry for entry in entries if entry not in holders and not _has_other_elements(pdi, entry)]
    for entry in unused:
        swapped = entry.secondary is not None and (entry.secondary, entry.primary or secondary) == (
            primary,
            secondary,
        )
        # A field element has one interlocking, but a neighbour may have several.
        same = (
            secondary is not None and entry.secondary == secondary and pdi.protocol.partner == "field element"
        )
        if swapped or same:
            return entry
    return unused[0] if alone and len(entries) == len(unused) == 1 else None


def _has_other_elements(pdi: Pdi, entry: Settings) -> bool:
    """Whether both have elements, and none in common."""
    assert pdi.protocol
    seen, protocol = pdi.elements.seen, pdi.protocol.type
    return bool(seen and entry.elements) and not any(
        entry in pdi.site.listing(name, protocol) for name in seen
    )
