"""Says why a PDI connection ended or failed."""

from ....tables.model import citation
from ...core.place import Place
from ...core.rule import Rule
from ...core.text import printable
from .. import generic
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Fault
from .pdi_sequence import PDI_VERSION

PDI_CLOSED = Rule(
    "pdi-closed",
    "warning",
    "PDI connection",
    "Eu.Doc.119 3.1.1.3.5",
    "The PDI connection ended or failed for a reason other than a normal close.",
    "A version mismatch, a checksum mismatch, a Reset PDI, or a Close PDI with any reason but normal "
    "close. Towards a field element, a checksum mismatch shows as Release PDI for Maintenance right after "
    "the version answer.",
    idle="no generic telegram was seen",
)


class PdiClosed(PdiCheck):
    rules = (PDI_CLOSED,)
    turn = 20
    _last: Sighting | None = None  # the generic telegram before this one

    def gap(self, place: Place) -> None:
        self._last = None

    def lost(self, sighting: Sighting) -> None:
        self._last = None

    def disconnected(self) -> None:
        self._last = None

    def generic(self, sighting: Sighting) -> None:
        pdi = self.pdi
        if message := self._closing(sighting):
            cited = citation(pdi.machine.document, pdi.machine.section) or None
            pdi.report(
                sighting, Fault(PDI_CLOSED, printable(message), requirement=cited, cause=_cause(sighting))
            )
        pdi.tested.add(PDI_CLOSED)
        self._last = sighting

    def _closing(self, sighting: Sighting) -> str | None:
        content, raw, attempt = sighting.content, sighting.content.raw, self.pdi.attempts.current
        assert attempt
        answer = self._last if self._last and self._last.content.type == generic.VERSION_MESSAGE else None
        if sighting.suspect or PDI_VERSION in sighting.raised:
            return None
        if content.type == generic.VERSION_MESSAGE:
            return self._mismatch(raw, attempt.offered_version)
        if answer and {PDI_CLOSED, PDI_VERSION} & set(answer.raised):
            return None  # it follows from the mismatch, which is reported
        if content.type == generic.RELEASE_PDI and answer:
            checksum = attempt.checksum.hex() if attempt.checksum else "(empty)"
            return f"the PDI is released after the version answer: likely a refusal of checksum {checksum}"
        abnormal = content.type == generic.CLOSE_PDI and raw[generic.REASON] != generic.NORMAL_CLOSE
        if (abnormal and not sighting.out_of_turn) or content.type == generic.RESET_PDI:
            return f'{content.name} gives the reason "{content.summary}"'
        return None

    def _mismatch(self, raw: bytes, offered: int | None) -> str | None:
        expected, checksum = self.pdi.settings.pdi_checksum, raw[generic.CHECKSUM :]
        if raw[generic.RESULT] == generic.NO_MATCH:
            answered = raw[generic.ANSWERED_VERSION]
            return (
                f"the PDI versions differ: the primary has {offered or 'another'}, the secondary {answered}"
            )
        if expected is not None and checksum != expected:
            return f"the checksum is {checksum.hex() or '(empty)'}; the site file expects {expected.hex()}"
        return None


def _cause(sighting: Sighting) -> str:
    """With the result or the reason, which is the first byte of its payload."""
    content = sighting.content
    return ":".join(filter(None, (content.code(), content.raw[generic.REASON : generic.REASON + 1].hex())))
