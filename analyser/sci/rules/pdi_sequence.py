"""The rules pdi-sequence and pdi-version, which share the state machine of the PDI connection."""

from ...core.place import Place
from ...core.rule import Expert, Rule
from ...core.text import printable
from .. import generic
from ..check import PdiCheck
from ..pdi import Pdi
from ..sequence import Sequence
from ..sighting import Sighting
from ..summary import PdiSummary
from ..telegram import Fault

PDI_SEQUENCE = Rule(
    "pdi-sequence",
    "error",
    "PDI connection",
    "Eu.Doc.119 3.1.1.3.5",
    "A telegram is not allowed in the PDI connection's state.",
    "Examples are a skipped step, a status before Start Initialisation, a command before Initialisation "
    "Completed and traffic after Close PDI. Telegrams that crossed on the wire, as RaSTA's confirmed "
    "sequence numbers show, are fine. Each PDI connection has its own state. In a capture that starts "
    "mid-connection, an element that no initial report or site file ties to a PDI connection is not bound "
    "by its state.",
    idle="no telegram was seen in a known PDI state",
    plugin=Expert("SEQUENCE", "Telegram not allowed in this PDI state"),
)
PDI_VERSION = Rule(
    "pdi-version",
    "error",
    "PDI connection",
    "Eu.Doc.93 2.1, Eu.SCI-XX.PDI.41",
    "The version check's result is wrong, or is ignored.",
    "The result contradicts the two versions, or initialisation goes on after a mismatch, or after a "
    "checksum that is not the site file's pdi_checksum.",
    idle="no version check was seen with its answer",
    plugin=Expert("SEQUENCE", "Version check wrong or ignored"),
)


_GOING_ON = (generic.INITIALISATION_REQUEST, generic.START_INITIALISATION, generic.INITIALISATION_COMPLETED)
_REFUSE_CHECKSUM = {
    "field element": "Eu.Doc.119 3.1.1.3.5, Eu.Gen-SCI.374",
    "adjacent system": "Eu.Doc.119 3.2.1.3.5, Eu.Gen-SCI.107",
}


class PdiSequence(PdiCheck):
    rules = (PDI_SEQUENCE, PDI_VERSION)
    turn = 10
    ordered = previews = True

    def __init__(self, pdi: Pdi) -> None:
        super().__init__(pdi)
        self._sequence: Sequence | None = None  # its machine depends on the protocol type
        self._from_start = False
        self._offer: Sighting | None = None  # the version check, until it is answered
        self._mismatch = False  # the last generic telegram said so
        self._wrong_checksum: Sighting | None = None  # a version answer that the primary must refuse

    def connected(self, place: Place, from_start: bool) -> None:
        self._forget()
        self._sequence, self._from_start = None, from_start

    def _forget(self) -> None:
        self._from_start = self._mismatch = False
        self._offer = self._wrong_checksum = None
        if self._sequence:
            self._sequence.forget()

    def gap(self, place: Place) -> None:
        self._forget()

    def lost(self, sighting: Sighting) -> None:
        content = sighting.content
        if sighting.garbled or sighting.route.astray:
            if content.generic or content.definition is None:
                self._forget()  # it may have been meant as any generic telegram
        elif sighting.route.pdi != self.pdi.number:
            return
        elif sighting.misdirected:
            (self._sequence or self._start()).allow(content)
        elif sighting.misnamed:
            self.subsystem(sighting)

    def _start(self) -> Sequence:
        self._sequence = Sequence(self.pdi.machine, self._from_start)
        return self._sequence

    def subsystem(self, sighting: Sighting) -> None:
        sequence = self._sequence or self._start()
        if sighting.route.guessed:
            sighting.moot = not self.pdi.running
            return
        if sighting.content.definition in sequence.steady[sighting.end]:
            return
        before = sequence.states
        if sequence.known:
            self.pdi.tested.add(PDI_SEQUENCE)
        sighting.out_of_turn = not sequence.follow(sighting, self.pdi.partners.role(sighting.end))
        if sighting.out_of_turn:
            self._report(sighting, self._violation(sighting, before))
        assert sighting.content.definition
        if sighting.content.definition.kind == "command":
            sighting.moot = sequence.ended

    def generic(self, sighting: Sighting) -> None:
        self.subsystem(sighting)
        for fault in (self._check_version(sighting), self._check_checksum(sighting)):
            if fault:
                self._report(sighting, fault)

    def _report(self, sighting: Sighting, fault: Fault) -> None:
        if PDI_SEQUENCE not in sighting.raised and PDI_VERSION not in sighting.raised:
            self.pdi.report(sighting, fault)

    def _check_version(self, sighting: Sighting) -> Fault | None:
        content, offer = sighting.content, self._offer
        is_answer = content.type == generic.VERSION_MESSAGE
        self._mismatch = is_answer and content.raw[generic.RESULT] == generic.NO_MATCH
        if content.type == generic.VERSION_COMMAND:
            self._offer = None if sighting.suspect else sighting
        if not is_answer or not offer or sighting.knew_at_most < offer.index:
            return None
        self._offer = None
        self.pdi.tested.add(PDI_VERSION)
        offered, answered = offer.content.raw[generic.OFFERED_VERSION], content.raw[generic.ANSWERED_VERSION]
        if sighting.suspect or self._mismatch == (offered != answered):
            return None
        assert self._sequence
        self._sequence.allow_any_result()
        said, true = ("do not match", "match") if self._mismatch else ("match", "do not match")
        message = f'the result says that PDI versions {offered} and {answered} {said}; expected "{true}"'
        return Fault(PDI_VERSION, message, requirement=self._cite(sighting))

    def _check_checksum(self, sighting: Sighting) -> Fault | None:
        content, answer, expected = sighting.content, self._wrong_checksum, self.pdi.settings.pdi_checksum
        if expected is None:
            return None
        matched = content.type == generic.VERSION_MESSAGE and not self._mismatch
        self._wrong_checksum = sighting if matched and content.raw[generic.CHECKSUM :] != expected else None
        if answer is None or content.type not in _GOING_ON:
            return None
        checksum = answer.content.raw[generic.CHECKSUM :].hex() or "(empty)"
        message = (
            f"the primary goes on although the checksum in frame {answer.place.frame} is "
            f"{checksum}; the site file expects {expected.hex()}"
        )
        return Fault(
            PDI_VERSION, message, requirement=_REFUSE_CHECKSUM[self.pdi.machine.partner], cause="checksum"
        )

    def _cite(self, sighting: Sighting) -> str | None:
        trigger, values = sighting.content.trigger
        return self.pdi.machine.cite(trigger, self.pdi.partners.role(sighting.end), dict(values)) or None

    def _violation(self, sighting: Sighting, states: frozenset[str]) -> Fault:
        content, machine, cited = sighting.content, self.pdi.machine, self._cite(sighting)
        is_close = content.generic and content.type == generic.CLOSE_PDI
        name = printable(content.name) + (f" ({content.summary})" if is_close else "")
        if self._mismatch and content.type not in (generic.VERSION_COMMAND, generic.VERSION_MESSAGE):
            self._mismatch = False
            return Fault(
                PDI_VERSION, f"{name} is sent although the PDI versions do not match", requirement=cited
            )
        state = " or ".join(f'"{text}"' for key, text in machine.states.items() if key in states)
        telegrams = self.pdi.tables.generic.telegrams
        awaited = (
            telegrams[step.telegram].name if isinstance(step.telegram, int) else f"a {step.telegram}"
            for step in machine.transitions
            if step.states & states and step.telegram not in generic.ENDING
        )
        expected = " or ".join(dict.fromkeys(awaited)) or "the PDI connection to be closed"
        message = printable(f"{name} is not allowed in the state {state}; expected {expected}")
        if sighting.route.unsure:
            message += "; unless its element belongs to a PDI connection that the capture does not show"
        return Fault(PDI_SEQUENCE, message, "warning" if sighting.route.unsure else None, requirement=cited)

    def describe(self, summary: PdiSummary) -> None:
        if self._sequence:
            summary.state = self._sequence.description
        elif self._from_start:
            summary.state = "no PDI connection"
