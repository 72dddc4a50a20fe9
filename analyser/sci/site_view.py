"""The site file's entries and the identifier list, as a PDI connection looks itself up in them."""

from collections.abc import Container, Iterable
from dataclasses import replace
from typing import NamedTuple

from ..site.model import Settings, Site, lists
from . import generic


class Expected(NamedTuple):
    """The elements that the site allows on a PDI connection."""

    elements: frozenset[str]
    own: bool  # they are this very connection's, so each is due in its initial report


class SiteView:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.unowned = site.listed.get(None, frozenset())
        self.all_listed = Expected(frozenset().union(*site.listed.values()), own=False)
        # The identifier list's owners, in the form of entries.
        self.owners = [Settings(secondary=name, elements=own) for name, own in site.listed.items() if name]
        self._by_element: dict[str, list[Settings]] = {}
        self._by_secondary: dict[str | None, list[Settings]] = {}
        self._by_ids: dict[frozenset[int] | None, list[Settings]] = {}
        for entry in site.connections:
            self._by_secondary.setdefault(entry.secondary, []).append(entry)
            self._by_ids.setdefault(entry.rasta_ids, []).append(entry)
        for entry in (*site.connections, *self.owners):
            for name in entry.elements or ():
                self._by_element.setdefault(name, []).append(entry)

    def bound_to(self, ids: Iterable[int]) -> list[Settings]:
        return self._by_ids.get(frozenset(ids), [])

    def names(self, secondary: str) -> bool:
        return secondary in self._by_secondary or secondary in self.site.listed

    def defaults(self, ids: Iterable[int]) -> Settings:
        """For a PDI connection with no entry: what holds for all of its RaSTA connection."""
        bound = self.bound_to(ids)
        if len(bound) != 1:
            return self.site.defaults
        return replace(bound[0], primary=None, secondary=None, elements=None, pdi_checksum=None)

    def listing(self, element: str, protocol: int) -> list[Settings]:
        """The entries, and then the list's owners, that have `element`. The likeliest comes first."""
        found = self._by_element.get(element, [])
        if element.isdigit() and element[0] == "0":
            found = found + self._by_element.get(element.lstrip("0") or "0", [])
        # A point often has the name of the section in which it lies.
        if protocol in generic.SINGLE_ELEMENT:
            return [entry for entry in found if len(entry.elements or ()) == 1]
        return sorted(found, key=lambda entry: (self.is_owner(entry), len(entry.elements or ()) == 1))

    def is_owner(self, entry: Settings) -> bool:
        return entry not in self._by_secondary.get(entry.secondary, ())

    def fits(self, entry: Settings, ids: Iterable[int], primary: str | None) -> bool:
        return entry.rasta_ids == frozenset(ids) if entry.rasta_ids else entry.primary in (primary, None)

    def entry(
        self,
        ids: Iterable[int],
        pair: tuple[str | None, str | None],
        protocol: int,
        element: str | None,
        taken: Container[Settings],
    ) -> Settings | None:
        """From what a PDI connection's telegrams have shown so far. Its neighbours have those `taken`.

        One interlocking has many partners, so its identifier alone does not pick an entry that names one.
        """
        primary, secondary = pair
        named = [e for e in self._by_secondary.get(secondary, ()) if secondary and self.fits(e, ids, primary)]
        if named:
            return min(named, key=lambda entry: (not entry.rasta_ids, entry.primary != primary))
        bound = self.bound_to(ids)
        listing = self.listing(element, protocol) if element else []
        for entry in (*listing, *bound[: len(bound) == 1]):
            free = entry not in taken and not self.is_owner(entry) and not (secondary and entry.secondary)
            if free and self.fits(entry, ids, primary):
                return entry
        fitting = [e for e in (*bound, *self._by_ids.get(None, ())) if self.fits(e, ids, primary)]
        if secondary is None and any(entry.secondary for entry in fitting):
            return None
        return next((entry for entry in fitting if not entry.secondary and not entry.elements), None)

    def expected(
        self, settings: Settings, identifiers: list[str | None], protocol: int, element: str | None
    ) -> Expected | None:
        """`element` is that of the telegram in hand."""
        given = [settings.elements, *(self.site.listed.get(name) for name in identifiers if name)]
        if own := [elements for elements in given if elements is not None]:
            return Expected(own[0].union(*own[1:]) if own[1:] else own[0], own=True)
        # A list with owners says nothing about a TDS until that shows itself to be one of them.
        covered = element and None in identifiers and lists(self.all_listed.elements, element)
        return self.all_listed if protocol == generic.SCI_TDS and (self.unowned or covered) else None
