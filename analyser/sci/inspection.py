"""The checks that do not depend on the order of telegrams. Each is made when a telegram is first seen."""

from ...tables.model import Protocol
from ..core.place import Place
from ..core.text import printable
from ..rasta.reporter import Reporter
from ..site.model import Site
from . import generic
from .decoder import Decoder
from .rules import form
from .rules.declared import (
    BYTE_ORDER,
    IDENTIFIER_FORMAT,
    INCONSISTENT_FIELDS,
    INVALID_VALUE,
    NO_TABLE,
    NOT_APPLICABLE,
    TELEGRAM_LENGTH,
    UNKNOWN_MESSAGE_TYPE,
    UNKNOWN_PROTOCOL_TYPE,
)
from .rules.elements import Elements
from .rules.identifier_format import format_faults
from .rules.partners import Partners
from .sighting import Sighting, report
from .telegram import Content, Fault

# Telegrams that may pass before a connection is taken to have no entry in the site file.
_SITE_SEARCH = 64


class Inspection:
    def __init__(self, reporter: Reporter, decoder: Decoder, site: Site) -> None:
        self.protocol: Protocol | None = None
        self.pdi_version: int | None = None
        self.elements = Elements(reporter, site.listed)
        self.partners = Partners(reporter, self.elements)
        self._reporter = reporter
        self._decoder = decoder
        self._site = site
        self._now: Place | None = None
        self._open_to_protocol = True
        self._searches = _SITE_SEARCH if site.connections and not reporter.settings.rasta_ids else 0
        self._once: set[object] = set()  # what is reported only once
        self._clearance = object(), object()  # for each end; renewed whenever something new is learnt

    @property
    def settled(self) -> bool:
        """Whether only a generic telegram can still change the connection's settings."""
        return not self._searches

    def reconnected(self) -> None:
        self._open_to_protocol = True
        self.partners.reconnected()
        self.elements.restart()
        self.reconsider()

    def reconsider(self) -> None:
        self._clearance = object(), object()

    def inspect(self, end: int, raw: bytes, place: Place, now: Place) -> Sighting:
        sighting = Sighting(self._decode(raw), place, end)
        if sighting.content.cleared_by is not self._clearance[end]:
            self._now = now
            clearance = self._clearance[end]
            if self._inspect(sighting) and not sighting.raised and not self._searches:
                sighting.content.cleared_by = clearance
        return sighting

    def _decode(self, raw: bytes) -> Content:
        settings = self._reporter.settings
        return self._decoder.decode(raw, self.pdi_version, settings.byte_order, settings.payload_byte_order)

    def _report(self, sighting: Sighting, fault: Fault) -> None:
        report(self._reporter, sighting, fault, at=self._now)

    def _report_once(self, sighting: Sighting, fault: Fault, key: object) -> None:
        if key not in self._once and self._reporter.has_room(self._once, sighting.place, sighting.end):
            self._once.add(key)
            self._report(sighting, fault)

    def _inspect(self, sighting: Sighting) -> bool:
        """Whether an equal telegram may skip this from now on."""
        self._reporter.tested.update((TELEGRAM_LENGTH, UNKNOWN_PROTOCOL_TYPE))
        if garbling := self._protocol_fault(sighting.content):
            sighting.garbled = True
            self._check_byte_order(sighting)
            self._report(sighting, garbling)
            return False
        assert self.protocol
        formats = list(format_faults(sighting.content))
        legible = all(fault.severity == "warning" for _, fault in formats)
        direction = None
        if sighting.content.definition:
            direction = self.partners.direction_fault(sighting, self.protocol.partner)
            if not direction:
                self._learn(sighting, legible)
        self._check_byte_order(sighting)
        self._check_table(sighting)
        for identifier, fault in formats:
            self._report_once(sighting, fault, identifier)
        self._reporter.tested.add(IDENTIFIER_FORMAT)
        if direction:
            sighting.misdirected = True
            self._report(sighting, direction)
        elif sighting.content.definition:
            self._check_values(sighting)
            self._check_identifiers(sighting, legible)
        return legible and not sighting.content.generic

    def _protocol_fault(self, content: Content) -> Fault | None:
        protocol = self._decoder.tables.protocols.get(content.raw[0])
        if protocol and self._open_to_protocol and content.complete:
            self.protocol, self._open_to_protocol = protocol, False
        if protocol and self.protocol and protocol is not self.protocol and not self._open_to_protocol:
            message = (
                f"the protocol type is 0x{protocol.type:02X} ({protocol.name}); "
                f"the connection's is 0x{self.protocol.type:02X} ({self.protocol.name})"
            )
            return Fault(UNKNOWN_PROTOCOL_TYPE, printable(message))
        return None if content.complete else content.faults[0]

    def _learn(self, sighting: Sighting, legible: bool) -> None:
        content = sighting.content
        if content.generic:
            self._learn_version(content)
        news = legible and self.partners.learn(sighting)
        if legible and (news or self._searches):
            self._find_site_entry(sighting)
            self.partners.take_from_site()
            self.reconsider()

    def _learn_version(self, content: Content) -> None:
        if content.type == generic.VERSION_COMMAND:
            self.pdi_version = None if content.faults else content.raw[generic.OFFERED_VERSION]
        elif content.type == generic.VERSION_MESSAGE and self.pdi_version is None and not content.faults:
            self.pdi_version = content.raw[generic.ANSWERED_VERSION]
        elif content.type != generic.START_INITIALISATION:
            return
        self.elements.restart()
        self.reconsider()

    def _find_site_entry(self, sighting: Sighting) -> None:
        reporter, site, content = self._reporter, self._site, sighting.content
        if not site.connections or reporter.settings.rasta_ids:
            return
        if content.type == generic.VERSION_COMMAND:
            reporter.settings, self._searches = site.defaults, _SITE_SEARCH
        elif reporter.settings is not site.defaults:
            return
        self._searches = max(self._searches - 1, 0)
        known = reporter.identifiers
        for primary in (0, 1) if self.partners.primary is None else (self.partners.primary,):
            if entry := site.by_identifiers(known[primary], known[1 - primary], content.element):
                reporter.settings, self._searches = entry, 0
                sighting.content = self._decode(content.raw)  # the entry may declare a byte order
                if entry.elements is not None and content.type != generic.VERSION_COMMAND:
                    self.elements.check_earlier(entry.elements, "the site's elements lack it")
                return

    def _check_byte_order(self, sighting: Sighting) -> None:
        content = sighting.content
        if content.interface and content.type is not None:
            self._reporter.tested.add(BYTE_ORDER)
        if content.swapped:
            sent, declared = content.raw[1:3], self._reporter.settings.byte_order or "little"
            message = (
                f"message type 0x{content.type:04X} is sent as {sent.hex(' ')}; "
                f"expected {declared}-endian, {sent[::-1].hex(' ')}"
            )
            self._report_once(sighting, Fault(BYTE_ORDER, message), (BYTE_ORDER, sighting.end))

    def _check_table(self, sighting: Sighting) -> None:
        content, tables = sighting.content, self._decoder.tables
        self._reporter.tested.add(NO_TABLE)
        if content.definition:
            self._reporter.tested.add(UNKNOWN_MESSAGE_TYPE)
        if tables.interface(content.raw[0]) is None:
            lacking = content.interface
        elif tables.interface(content.raw[0], self.pdi_version):
            return
        elif content.generic and content.type != generic.INITIALISATION_REQUEST:
            return  # the version is only on offer so far
        else:
            lacking = f"{content.interface} in PDI version {self.pdi_version}"
        message = f"{lacking} has no table, so only its generic telegrams are judged; add one with --tables"
        self._report_once(sighting, Fault(NO_TABLE, printable(message)), NO_TABLE)

    def _check_values(self, sighting: Sighting) -> None:
        content, tested = sighting.content, self._reporter.tested
        if content.numbers:
            tested.add(INVALID_VALUE)
        if content.type == generic.VERSION_MESSAGE:
            tested.add(INCONSISTENT_FIELDS)
        for fault in content.faults:
            sighting.suspect |= fault.rule is INVALID_VALUE and fault.severity is None
            self._report(sighting, fault)
        im_code = self._reporter.settings.im_code
        if im_code and content.definition and not content.generic and not sighting.suspect:
            assert content.table
            if any(other.im_codes for other in content.table.telegrams.values()):
                tested.add(NOT_APPLICABLE)
            if inapplicable := form.applicability_fault(content, im_code):
                self._report(sighting, inapplicable)

    def _check_identifiers(self, sighting: Sighting, legible: bool) -> None:
        fault = self.partners.identifier_fault(sighting) if legible else None
        if fault or not legible:
            sighting.misnamed = True
        else:
            fault = self.elements.fault(sighting)
            sighting.suspect |= fault is not None
        if fault:
            self._report(sighting, fault)
