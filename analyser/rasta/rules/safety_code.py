"""The MD4 safety code, and the search for the start values that it was made with."""

import numpy as np

from ...capture.arrays import Mask, Numbers
from ...core.place import Place
from ...core.rule import Expert, Rule
from ..check import RASTA, Link, RastaCheck, Rejected
from ..codes import foreign_code
from ..columns import Pdus
from ..md4 import md4, md4_rows
from ..pdu import (
    HEADERS,
    REDUNDANCY_HEADER,
    SAFETY_CODE_LENGTHS,
    Header,
)

SAFETY_CODE = Rule(
    "safety-code",
    "error",
    "RaSTA",
    RASTA,
    "The MD4 safety code is wrong.",
    "Fires when the start values were given, or when this sender's other PDUs verify. A PDU with a wrong "
    "safety code is not delivered.",
    plugin=Expert("CHECKSUM", "Wrong safety code"),
)
SAFETY_CODE_UNVERIFIED = Rule(
    "safety-code-unverified",
    "warning",
    "RaSTA",
    RASTA,
    "The safety codes do not verify under the default start values.",
    "The site probably has start values of its own: give them with --md4-iv or in the site file. Reported "
    "once per connection. The analysis goes on, but cannot notice corrupted PDUs. Where the code is plainly "
    "something else, such as librasta's BLAKE2b with its sample key, the finding says so. With another key "
    "that cannot be told from other start values.",
)

# After this many PDUs of a sender that never verified, its start values are taken to be unknown.
UNVERIFIED_AFTER = 16


class SafetyCode(RastaCheck):
    rules = (SAFETY_CODE, SAFETY_CODE_UNVERIFIED)
    turn = -1

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._doubts: list[list[Place]] = [[], []]  # failures of a sender that has not yet verified
        self._warned = False

    def admit(self, raw: bytes, header: Header, end: int, place: Place) -> None:
        codes = self.link.codes
        if not (length := codes.safety_length):
            return
        body_end = codes.body_end(header)
        covered, sent = raw[REDUNDANCY_HEADER:body_end], raw[body_end : body_end + length]
        doubts = self._doubts[end]
        searching = codes.proven_start is None and len(doubts) < UNVERIFIED_AFTER
        for start in (codes.start, *codes.other_starts) if searching else (codes.start,):
            if md4(covered, start)[:length] == sent:
                codes.proven_start = start
                codes.verified[end], codes.foreign[end] = True, None
                for earlier in doubts:
                    message = "the safety code is wrong; this sender's later PDUs verify"
                    self.reporter.report(SAFETY_CODE, earlier, end, message, cause="corrupt", related=[place])
                doubts.clear()
                return
        # The right code is not shown: it is derived from the secret start values.
        if codes.verified[end]:
            raise Rejected(
                SAFETY_CODE,
                "corrupt",
                f"the safety code {sent.hex()} is wrong; this sender's other PDUs verify",
            )
        if len(doubts) < 2:
            codes.foreign[end] = foreign_code(raw, body_end, length, codes.start)
        if self.reporter.settings.md4_iv and codes.foreign[end]:
            raise Rejected(SAFETY_CODE, "algorithm", f"the safety code is {codes.foreign[end]}; expected MD4")
        if self.reporter.settings.md4_iv:
            raise Rejected(
                SAFETY_CODE,
                "start-values",
                f"the safety code {sent.hex()} is wrong for the given MD4 start values",
            )
        if len(doubts) < UNVERIFIED_AFTER:
            doubts.append(place)
            if len(doubts) == UNVERIFIED_AFTER:
                self._warn(end)

    def finish(self) -> None:
        for end in (0, 1):
            if self._doubts[end]:
                self._warn(end)

    def calm(self) -> bool:
        """Each end is known either to verify or to use unknown start values."""
        codes, unknown = self.link.codes, not self.reporter.settings.md4_iv
        return not codes.safety_length or all(
            codes.verified[end]
            or not self.link.pdus[end]
            or (unknown and len(self._doubts[end]) >= UNVERIFIED_AFTER)
            for end in (0, 1)
        )

    def limits(self, end: int) -> tuple[int, ...]:
        codes = self.link.codes
        return codes.safety_length or 0, codes.verified[end], *codes.start

    @staticmethod
    def prove(pdus: Pdus, limits: Numbers) -> Mask:
        code_length, verifies, start = limits[0], limits[1] > 0, limits[2:].astype(np.uint32)
        good: Mask = code_length == 0
        for length in filter(None, SAFETY_CODE_LENGTHS):
            for rows, raw in pdus.by_length(code_length == length, HEADERS + pdus.body + length):
                digest = md4_rows(raw[:, REDUNDANCY_HEADER:-length], start[:, rows].T).view("<u8")
                sent = np.ascontiguousarray(raw[:, -length:]).view("<u8")
                good[rows] = (digest[:, : sent.shape[1]] == sent).all(axis=1) == verifies[rows]
        return good

    def obstacle(self, rule: Rule) -> str:
        codes = self.link.codes
        if not any(option and option[1] for option in codes.options):
            return "the connection has no safety code"
        return "" if any(codes.verified) else "the MD4 start values are unknown"

    def caveat(self, rule: Rule) -> str:
        doubted = any(self.link.pdus[end] and not self.link.codes.verified[end] for end in (0, 1))
        return "one end's codes could not be verified" if rule is SAFETY_CODE and doubted else ""

    def _warn(self, end: int) -> None:
        if not self._warned and not self.reporter.settings.md4_iv:
            self._warned = True
            first = min((doubts[0], sender) for sender, doubts in enumerate(self._doubts) if doubts)
            whose = f"of {self.reporter.name(end)} " if self.link.codes.verified[1 - end] else ""
            message = (
                f"no safety code {whose}verifies under the default MD4 start values; "
                "give the site's with --md4-iv or in the site file"
            )
            if foreign := self.link.codes.foreign[end]:
                message = (
                    f"the safety code of {self.reporter.name(end)} is {foreign}; "
                    "no MD4 start values explain it. Set this end to RaSTA's MD4 code"
                )
            self.reporter.report(
                SAFETY_CODE_UNVERIFIED, *first, message, cause="algorithm" if foreign else "start-values"
            )
