"""The checks on the order of telegrams that the dissector makes too: PDI sequence and repeats."""

from ...tables.model import Tables
from ..core.place import Place
from ..core.text import printable, quoted
from ..rasta.reporter import Reporter
from . import generic
from .inspection import Inspection
from .rules.declared import PDI_SEQUENCE, PDI_VERSION, REPEATED_TELEGRAM
from .rules.pdi_sequence import PdiSequence
from .rules.repeats import Repeats
from .sighting import Sighting, report
from .telegram import Fault


class Order:
    def __init__(self, reporter: Reporter, tables: Tables, inspection: Inspection, from_start: bool) -> None:
        """`from_start`: no telegram of this RaSTA connection has been missed."""
        self.sequence: PdiSequence | None = None  # its machine depends on the protocol type
        self._reporter = reporter
        self._tables = tables
        self._inspection = inspection
        self._from_start = from_start
        self._repeats = Repeats(reporter)

    def forget(self) -> None:
        self._from_start = False
        self._repeats.forget()
        if self.sequence:
            self.sequence.forget()

    def judge(self, sighting: Sighting, now: Place) -> None:
        content = sighting.content
        if sighting.garbled:
            self._lose(sighting)
            return
        if content.definition is None:
            return
        sequence = self.sequence or self._start()
        if sighting.misdirected:
            sequence.allow(sighting)
            self._repeats.forget_element(content.element)
            return
        if sequence.known:
            self._reporter.tested.add(PDI_SEQUENCE)
        fault = sequence.judge(sighting, self._inspection.partners.role(sighting.end))
        if fault and PDI_SEQUENCE not in sighting.raised and PDI_VERSION not in sighting.raised:
            report(self._reporter, sighting, fault, at=now)
        if content.generic:
            if content.type == generic.VERSION_COMMAND:
                self._repeats.forget()
        elif sighting.misnamed:
            self._forget_named(sighting)
        elif fault:
            self._repeats.forget_element(content.element)
        else:
            self._judge_repeat(sighting, now)

    def _start(self) -> PdiSequence:
        assert self._inspection.protocol
        machine = self._tables.machines[self._inspection.protocol.partner]
        self.sequence = PdiSequence(machine, self._tables.generic, self._from_start)
        return self.sequence

    def _lose(self, sighting: Sighting) -> None:
        """A garbled telegram may have been meant as any other about its element, or as a generic one."""
        content = sighting.content
        if content.generic or content.definition is None:
            self._from_start = False
            if self.sequence:
                self.sequence.forget()
        self._forget_named(sighting)

    def _forget_named(self, sighting: Sighting) -> None:
        content = sighting.content
        names = (content.element, content.sender, content.receiver)
        known = [name for name in names if name in self._inspection.elements.seen]
        if known and not content.generic:
            self._repeats.forget_element(known[0])
        else:
            self._repeats.forget()

    def _judge_repeat(self, sighting: Sighting, now: Place) -> None:
        original = self._repeats.original(sighting)
        if sighting.meant:
            self._repeats.forget_element(sighting.meant)
        if original is None or sighting.suspect or REPEATED_TELEGRAM in sighting.raised:
            return
        content = sighting.content
        assert content.definition
        about = f" for {quoted(content.element)}" if content.element else ""
        summary = content.summary.removeprefix(printable(content.element or "")).strip(", ")
        shown = f" ({summary})" if summary else ""
        between = "no command" if content.definition.kind == "status" else "nothing about it"
        message = (
            f"{printable(content.name)}{about}{shown} is identical to the one in frame "
            f"{original.place.frame}, with {between} in between"
        )
        report(self._reporter, sighting, Fault(REPEATED_TELEGRAM, message), original.place, at=now)
