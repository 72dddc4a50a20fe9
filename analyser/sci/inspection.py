"""What a telegram teaches about its PDI connection when it is first seen."""

from collections.abc import Iterable

from ..site.model import Settings
from . import generic
from .decoder import Decoder
from .partners import is_legible
from .pdi import Pdi
from .sighting import Sighting
from .telegram import Content

# Telegrams that may pass before RaSTA's settings no longer wait for an entry of the site file.
_SITE_SEARCH = 64


class Inspection:
    """Of one RaSTA connection, whose settings and names are those of the first PDI connection on it."""

    def __init__(self, decoder: Decoder, searching: bool) -> None:
        self.searches = _SITE_SEARCH if searching else 0
        self._searching = searching
        self._decoder = decoder

    def decode(self, raw: bytes, pdi: Pdi) -> Content:
        settings, own = pdi.settings, pdi.protocol and pdi.protocol.type == raw[0]
        version = pdi.version if own else None
        return self._decoder.decode(raw, version, settings.byte_order, settings.payload_byte_order)

    def learn(self, sighting: Sighting, pdi: Pdi, neighbours: Iterable[Pdi]) -> bool:
        """Marks a telegram that is garbled or misdirected. True if the others may now be judged otherwise."""
        content = sighting.content
        if pdi.protocol is None and content.complete:
            pdi.protocol = pdi.tables.protocols[content.raw[0]]
        if pdi.protocol is None or pdi.protocol.type != content.raw[0] or not content.complete:
            sighting.garbled = True
            return False
        if content.definition is None:
            return False
        applies = content.definition.partner in (None, pdi.protocol.partner)
        sighting.misdirected = not (applies and pdi.partners.learn_roles(sighting))
        if sighting.misdirected or sighting.route.astray:
            return False
        if content.generic:
            self._learn_version(content, pdi)
        # Once both partners are named and the site is consulted, only a generic telegram teaches anything.
        nothing_new = (
            pdi.partners.named and not content.generic and (pdi.entry or not pdi.site.site.connections)
        )
        if (nothing_new and not self.searches) or not is_legible(content):
            return content.generic
        before = pdi.entry, pdi.expected
        # Some implementations give an element its controller's name.
        official = (table := pdi.table) and table.source == "specification"
        news = pdi.partners.learn_identifiers(sighting, pdi.elements.seen if official else ())
        self._consult_site(
            sighting, pdi, [other for other in neighbours if other.live and other is not pdi], news
        )
        return news or content.generic or before != (pdi.entry, pdi.expected)

    def _learn_version(self, content: Content, pdi: Pdi) -> None:
        if content.type == generic.VERSION_COMMAND:
            pdi.version = None if content.odd else content.raw[generic.OFFERED_VERSION]
        elif content.type == generic.VERSION_MESSAGE and pdi.version is None and not content.odd:
            pdi.version = content.raw[generic.ANSWERED_VERSION]
        elif content.type != generic.START_INITIALISATION:
            return
        pdi.elements.report = None

    def _consult_site(self, sighting: Sighting, pdi: Pdi, neighbours: list[Pdi], news: bool) -> None:
        content, reporter, site, partners = sighting.content, pdi.reporter, pdi.site, pdi.partners
        if content.type == generic.VERSION_COMMAND and self._searching and not neighbours:
            reporter.settings, self.searches = site.site.defaults, _SITE_SEARCH
        if site.site.connections and pdi.entry is None:
            pdi.entry = self._find_entry(pdi, content, {other.entry for other in neighbours if other.entry})
            if pdi.entry:
                pdi.settings = pdi.entry
                sighting.content = self.decode(content.raw, pdi)  # the entry may declare a byte order
        if pdi.entry:
            partners.take(pdi.entry)
            if self.searches:
                reporter.settings = pdi.entry
        self.searches = 0 if pdi.entry else max(self.searches - 1, 0)
        if news or pdi.entry or pdi.expected is None:
            pdi.expected = site.expected(pdi.settings, partners.identifiers, content.raw[0], content.element)
        if all(pdi.number < other.number for other in neighbours):
            reporter.identifiers[:] = partners.identifiers

    def _find_entry(self, pdi: Pdi, content: Content, taken: set[Settings]) -> Settings | None:
        known, primary = pdi.partners.identifiers, pdi.partners.primary
        for end in (0, 1) if primary is None else (primary,):
            pair = known[end], known[1 - end]
            if entry := pdi.site.entry(pdi.reporter.rasta_ids, pair, content.raw[0], content.element, taken):
                return entry
        return None
