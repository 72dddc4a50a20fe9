"""The application layer of one RaSTA connection: takes its telegrams, and hands each to a PDI connection."""

import msgspec

from ..core.findings import Findings
from ..core.place import Place
from ..rasta.events import Gap
from ..rasta.reporter import Reporter
from . import generic
from .accounts import MAX_FURTHER_PDIS, MAX_PDIS, TOO_MANY_PDIS, note_unknown_owner
from .decoder import Decoder
from .follower import Follower
from .inspection import Inspection
from .panel import Panel, is_lost, pdi_checks
from .pdi import Pdi
from .routing import Router
from .scenarios.results import Results
from .sighting import Route, Sighting
from .site_view import SiteView
from .summary import PdiSummary
from .telegram import Content

_MAX_TELEGRAM_NAMES = 300
_MAX_CLEARED = 1 << 15
_MAX_SESSIONS = 100
_NEVER = 1 << 80
# Each follows another step at once, so what came before it tells the state that it meets.
_PROMPT = (generic.VERSION_MESSAGE, generic.INITIALISATION_REQUEST, generic.START_INITIALISATION)


class Shared(msgspec.Struct, eq=False):
    """What all RaSTA connections have in common."""

    decoder: Decoder
    site: SiteView
    findings: Findings
    scenarios: Results
    further_pdis: int = 0
    # Telegrams in which inspection found nothing, each with the clearance under which that holds.
    cleared: dict[bytes, tuple[object, Content, Route]] = msgspec.field(default_factory=dict)


class _TooManyError(Exception):
    pass


class Link:
    def __init__(self, reporter: Reporter, shared: Shared) -> None:
        self.reporter = reporter
        self.delivered = [0, 0]
        self.followers: list[Follower] = []  # by number
        self._shared = shared
        self._cleared = shared.cleared
        self._router = Router(self._create(), self._create)
        searching = bool(shared.site.site.connections) and not shared.site.bound_to(reporter.rasta_ids)
        self._inspection = Inspection(shared.decoder, searching)
        self._clearance = object(), object()  # for each end; renewed whenever something new is learnt
        self._previews: dict[int, Panel] | None = None  # while telegrams wait behind a gap
        self._session = 0
        self._known_since: Place | None = None  # the session's start, or the last gap
        self._intact = False  # no generic telegram of this session can have been missed
        self._idle_state = "unknown"  # of a PDI connection with no telegram in this session
        self._due = _NEVER  # when a check next wants to be told the time

    @property
    def settled(self) -> bool:
        return not self._inspection.searches

    def _create(self) -> Pdi:
        shared = self._shared
        if self.followers:
            if len(self.followers) >= MAX_PDIS or shared.further_pdis >= MAX_FURTHER_PDIS:
                raise _TooManyError
            shared.further_pdis += 1
        pdi = Pdi(len(self.followers) + 1, self.reporter, shared.decoder.tables, shared.site, shared.findings)
        self.followers.append(Follower(pdi, shared.scenarios))
        return pdi

    def _reconsider(self) -> None:
        self._clearance = object(), object()

    def connected(self, place: Place, from_start: bool) -> None:
        self._end_session(place, None)
        self._router.connected(from_start)
        self._session += 1
        self._known_since, self._intact = place, from_start
        self._idle_state = "no PDI connection" if from_start else "unknown"
        self._reconsider()

    def disconnected(self, place: Place) -> None:
        self._end_session(place, place)
        self._idle_state = "RaSTA disconnected"

    def _end_session(self, place: Place, ended: Place | None) -> None:
        for follower in self.followers:
            if follower.pdi.live:
                follower.disconnected(ended)
        self.reporter.journal.record(place, Gap(place, self.reporter.number))

    def gap(self, end: int, place: Place) -> None:
        if self._router.gap(end) or len(self.followers) > 1:
            self._reconsider()
        for follower in self.followers:
            if (pdi := follower.pdi).live:
                pdi.gaps += pdi.first is not None and place is not self._known_since
                follower.gap(place)
        self._known_since, self._intact = place, False
        if self._previews:
            self._previews.clear()
        if self.reporter.journal.listeners:
            self.reporter.journal.record(place, Gap(place, self.reporter.number))

    def hold(self, holding: bool) -> None:
        """Each call starts the preview afresh."""
        self._previews = {} if holding else None
        if holding:
            self._router.gap(None)
        for follower in self.followers:
            for handler in follower.on_delayed:
                handler()

    def inspect(self, end: int, raw: bytes, place: Place, now: Place) -> Sighting:
        cleared = self._cleared.get(raw)
        if cleared and cleared[0] is self._clearance[end]:
            return Sighting(cleared[1], place, end, cleared[2], now)
        likely = self._decoding(raw)
        content = self._inspection.decode(raw, likely)
        try:
            route = self._router.route(content, end)
        except _TooManyError:
            ledger = self.reporter.ledger
            ledger.book(place.position, ledger.account(TOO_MANY_PDIS, "", self.reporter.number, place))
            return Sighting(content, place, end, Route(1, astray=True), now, garbled=True)
        pdi = self.followers[route.pdi - 1].pdi
        content = content if pdi is likely else self._inspection.decode(raw, pdi)
        sighting = Sighting(content, place, end, route, now)
        self._inspect(sighting, self.followers[route.pdi - 1])
        plain = not (route.lost_to or sighting.raised or is_lost(sighting) or content.generic)
        if plain and self.settled:
            if len(self._cleared) >= _MAX_CLEARED:
                self._cleared.clear()
            self._cleared[raw] = self._clearance[end], sighting.content, route
        return sighting

    def _decoding(self, raw: bytes) -> Pdi:
        """The PDI connection by whose version and byte order a telegram is read before it is routed."""
        pdis = self._router.pdis
        for pdi in reversed(pdis):
            if pdi.protocol and pdi.protocol.type == raw[0]:
                return pdi
        return pdis[-1]

    def _inspect(self, sighting: Sighting, follower: Follower) -> None:
        pdi, named = follower.pdi, follower.pdi.partners.named
        if revived := not pdi.live:
            pdi.live = True
            if len(pdi.sessions) < _MAX_SESSIONS:
                pdi.sessions.add(self._session)
            self._router.advance(pdi, None)
        news = self._inspection.learn(sighting, pdi, self._router.pdis)
        prompt = sighting.content.type in _PROMPT and all(pdi.telegrams)
        if revived:
            note_unknown_owner(sighting, pdi, self._router.pdis)
            follower.connected(self._known_since or sighting.place, self._intact)
        elif pdi.partners.named and not (named or self._intact or prompt):
            # The telegrams so far may have been those of other subsystems.
            follower.gap(sighting.place)
        if news or revived or sighting.route.lost_to:
            self._reconsider()
        if sighting.garbled:
            for check in follower.checks:
                check.garbled(sighting)
            return
        for handler in follower.on_inspect:
            handler(sighting)
        if is_lost(sighting):
            return
        if sighting.content.generic:
            self._router.advance(pdi, sighting.content)
            self._reconsider()
        elif not sighting.content.opaque:
            follower.opaque.judged()

    def preview(self, sighting: Sighting) -> None:
        sighting.index, sighting.now = self.delivered[sighting.end] + 1, sighting.place
        self._preview(sighting)

    def _preview(self, sighting: Sighting) -> None:
        if self._previews is None:
            return
        number = sighting.route.pdi
        if number not in self._previews:
            pdi = self.followers[number - 1].pdi
            self._previews[number] = Panel(pdi, [kind(pdi) for kind in pdi_checks() if kind.previews])
        self._previews[number].judge(sighting)
        for other in sighting.route.lost_to:
            self._previews.pop(other, None)

    def expire(self, now: int) -> None:
        # What waits behind a gap may be the answer.
        if now > self._due and self._previews is None:
            dues = [handler(now) for follower in self.followers for handler in follower.on_expire]
            self._due = min((due for due in dues if due is not None), default=_NEVER)

    def record(self, sighting: Sighting, now: Place) -> None:
        """Counts a telegram, whether or not its place in the order is known."""
        end, content, pdi = sighting.end, sighting.content, self.followers[sighting.route.pdi - 1].pdi
        self.delivered[end] = sighting.index = self.delivered[end] + 1
        pdi.telegrams[end] += 1
        pdi.last[end] = sighting.place
        name, types = content.name, pdi.types
        if name in types:
            types[name] += 1
        else:
            pdi.first = pdi.first or sighting.place
            name = name if len(types) < _MAX_TELEGRAM_NAMES else "Others"
            types[name] = types.get(name, 0) + 1
        if content.generic:
            pdi.generic_telegrams += 1
        elif content.opaque and not sighting.garbled:
            self.followers[pdi.number - 1].opaque.book(sighting)
        if self.reporter.journal.listeners:
            self.reporter.journal.record(now, pdi.telegram(sighting))

    def deliver(self, sighting: Sighting, now: Place) -> None:
        self.record(sighting, now)
        sighting.now, route = now, sighting.route
        follower = self.followers[route.pdi - 1]
        if route.lost_to and not (route.astray or sighting.content.generic):
            follower.adopt(sighting)
        follower.deliver(sighting)
        content = sighting.content
        if content.generic or (content.definition and content.definition.kind == "command"):
            self._due = min(self._due, sighting.place.time)  # it may have started a timer
        if content.generic or route is not follower.pdi.route or sighting.garbled:
            self._deliver_rest(sighting)
        if self._previews is not None:
            if sighting.place is now:
                self._preview(sighting)
            else:
                self._previews.clear()

    def _deliver_rest(self, sighting: Sighting) -> None:
        """What a telegram means to the other PDI connections, and to telegrams that were cleared."""
        content, route = sighting.content, sighting.route
        for number in route.lost_to:
            self.followers[number - 1].lose(sighting)
        for number in route.sharers:
            self.followers[number - 1].pdi.elements.follow(sighting)
        if (sighting.garbled or route.astray) and (content.generic or not content.definition):
            self._intact = False
        if content.generic:
            self._reconsider()

    def summaries(self) -> list[PdiSummary]:
        down = self._idle_state == "RaSTA disconnected"
        return [
            follower.summary(None if follower.pdi.live and not down else self._idle_state)
            for follower in self.followers
        ]


class OtherLink(Link):
    """The site says that this RaSTA connection carries something other than SCI, so nothing is read."""

    def inspect(self, end: int, raw: bytes, place: Place, now: Place) -> Sighting:
        return Sighting(self._shared.decoder.decode(b"\0", None, None, None), place, end, Route(1), now)

    def preview(self, sighting: Sighting) -> None:
        sighting.index = self.delivered[sighting.end] + 1

    def record(self, sighting: Sighting, now: Place) -> None:
        self.delivered[sighting.end] = sighting.index = self.delivered[sighting.end] + 1

    deliver = record
