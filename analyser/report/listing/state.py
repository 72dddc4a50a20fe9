"""`railshark state`: what each element last reported at a time, and how far that can be trusted."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...capture.batch import CaptureFile
from ...core.place import Place
from ...core.text import aligned, duration, iso_time, printable
from ...rasta.events import Blind, ControlPdu
from ...rasta.pdu import CONN_REQ, DISC_REQ
from ...rasta.reporter import MAX_ELEMENTS
from ...sci import generic
from ...sci.telegram import Telegram
from ..model import Report
from ..words import facts
from ..words.telegrams import content_words, telegram_record
from .selection import Moment, start_of


@dataclass(slots=True)
class Status:
    since: Telegram  # the first that said so, with nothing unknown in between
    latest: Place
    doubt: str | None = None  # why it may have changed unseen


@dataclass
class Element:
    """One may report several things: a signal its aspect and luminosity, a boundary each of its routes."""

    name: str
    partners: str
    statuses: list[Status]  # oldest first

    @property
    def doubt(self) -> str | None:
        return next((status.doubt for status in self.statuses if status.doubt), None)


class States:
    """Listens to an analysis. With no `at`, it gives the states at the end."""

    def __init__(self, captures: Sequence[CaptureFile], at: Moment | None) -> None:
        self._captures = captures
        self._moment = at
        self._time: int | None = None
        self._shift = 0  # of the restored clock at that time
        self._statuses: defaultdict[int, dict[tuple[int, int, str], Status]] = defaultdict(dict)

    def listen(self, event: object) -> None:
        if isinstance(event, Blind):
            if self._is_due(event.since - event.place.shift):
                doubt = f"the capture lacks PDUs before frame {event.place.frame}"
                self._doubt(event.connection, doubt, end=event.end, until=event.since)
        elif isinstance(event, Telegram | ControlPdu) and self._is_due(event.place.stamp):
            self._shift = event.place.shift
            if isinstance(event, Telegram):
                self._telegram(event)
            elif event.type in (CONN_REQ, DISC_REQ):
                self._doubt(event.connection, f"the RaSTA connection had ended by frame {event.place.frame}")

    def time(self) -> int:
        """Raises InputError if it lies outside the capture."""
        if self._moment:
            return self._moment.within(self._captures)
        return max(self._captures, key=lambda capture: capture.end or 0).last_time or 0

    def elements(self, report: Report) -> list[Element]:
        now = self.time() + self._shift
        elements: dict[tuple[object, ...], Element] = {}
        for connection in report.connections:
            for number, end in enumerate(connection.ends):
                if end.last_heard and (silence := now - end.last_heard.time) > connection.settings.t_max:
                    self._doubt(
                        connection.number, f"its sender has been silent for {duration(silence)}", end=number
                    )
            pdis = {pdi.number: pdi for pdi in connection.pdis}
            own: dict[tuple[int, str], Element] = {}
            statuses = self._statuses[connection.number].values()
            for status in sorted(statuses, key=lambda status: status.latest):
                pdi, name = pdis[status.since.pdi], status.since.content.element or status.since.sender
                own.setdefault((pdi.number, name), Element(name, pdi.name, [])).statuses.append(status)
            for (number, name), element in own.items():
                # A controller that comes back on another connection still has the same elements.
                key = pdis[number].interface, pdis[number].names[pdis[number].primary or 0], name
                other = elements.get(key)
                if other and not (other.doubt or element.doubt):
                    elements[*key, connection.number, number] = element
                elif not other or other.statuses[-1].latest < element.statuses[-1].latest:
                    elements[key] = element
        return sorted(
            elements.values(), key=lambda each: (facts.natural(each.partners), facts.natural(each.name))
        )

    def _is_due(self, stamp: int) -> bool:
        if self._moment is None:
            return True
        if self._time is None:
            self._time = self._moment.resolve(start_of(self._captures))
        return stamp // 1000 <= self._time // 1000

    def _telegram(self, telegram: Telegram) -> None:
        content, number, frame = telegram.content, telegram.connection, telegram.frame
        statuses = self._statuses[number]
        if content.generic:
            if content.type in (generic.VERSION_COMMAND, *generic.ENDING):
                self._doubt(number, f"the PDI connection had ended by frame {frame}", pdi=telegram.pdi)
        elif not content.complete:
            for status in statuses.values():
                if status.since.end == telegram.end and status.since.content.element == content.element:
                    status.doubt = status.doubt or f"its telegram in frame {frame} is malformed"
        elif content.definition and content.definition.kind == "status":
            key = telegram.pdi, telegram.end, content.key
            known = statuses.get(key)
            if known and not known.doubt and known.since.raw == content.raw:
                known.latest = telegram.place
            elif known or len(statuses) < MAX_ELEMENTS:  # the analysis reports that limit
                statuses[key] = Status(telegram, telegram.place)

    def _doubt(
        self,
        connection: int,
        why: str,
        pdi: int | None = None,
        end: int | None = None,
        until: int | None = None,
    ) -> None:
        for status in self._statuses[connection].values():
            fits = pdi in (None, status.since.pdi) and end in (None, status.since.end)
            if fits and (until is None or status.latest.time <= until):
                status.doubt = status.doubt or why


def text_lines(elements: list[Element], time: int) -> Iterator[str]:
    rows = [("Element", "Partners", "Since", "State")]
    for element in elements:
        for status in element.statuses:
            telegram = status.since
            words = content_words(telegram.content)
            if len(element.statuses) > 1:
                sender = "" if telegram.sender == element.name else f"{telegram.sender}: "
                words = f"{sender}{telegram.name}: {words}"
            words += f"  [uncertain: {status.doubt}]" if status.doubt else ""
            rows.append((printable(element.name), element.partners, telegram.time, printable(words)))
    yield f"At {iso_time(time)}\n"
    yield from (f"{line}\n" for line in aligned(rows))


def json_lines(elements: list[Element]) -> Iterator[str]:
    for element in elements:
        latest = max((status.since for status in element.statuses), key=lambda telegram: telegram.place)
        fields = {
            key: value._asdict() for each in element.statuses for key, value in each.since.fields.items()
        }
        record = {
            "element": element.name,
            "interface": latest.interface,
            "partners": element.partners,
            "fields": fields,
            "since": latest.time,
            "capture": latest.capture,
            "frame": latest.frame,
            "uncertain": element.doubt,
            "statuses": [
                telegram_record(each.since) | {"uncertain": each.doubt} for each in element.statuses
            ],
        }
        yield json.dumps(record) + "\n"
