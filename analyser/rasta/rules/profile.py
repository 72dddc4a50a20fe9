"""Transport and parameters, held against Eu.Doc.92."""

from typing import NamedTuple

import numpy as np

from ...capture.arrays import Mask, Numbers
from ...core.place import Place
from ...core.rule import Rule
from ..check import Link, RastaCheck
from ..columns import Pdus, Run
from ..pdu import CONN_REQ, CONN_RESP, DATA, HEARTBEAT, ahead, n_sendmax, split_messages
from ..state.numbering import Step
from ..state.paths import most_at_once

RASTA_PROFILE = Rule(
    "rasta-profile",
    "info",
    "RaSTA",
    "Eu.Doc.92 3.2 (Eu.SCI.46)",
    "The transport or the RaSTA parameters differ from those of EULYNX.",
    "Eu.Doc.92 has UDP or TLS over TCP, two channels, no check code, a safety code of 8 bytes, an N_sendmax "
    "of 20, one telegram in a PDU, a heartbeat every 300 ms and a Tmax of 1800 ms. Over TLS, a heartbeat "
    "every 600 ms or a Tmax of 1000 ms is allowed too. A project may deviate, so this is an error only "
    'where the site file says `profile = "eulynx"`. One finding lists all of a connection\'s departures, '
    "when the capture ends. Tmax is the site file's. The heartbeat period is measured by the sender's time "
    "stamps, to within a quarter. One channel alone is no departure, since the capture may lack the other.",
)

_SAMPLES = 9  # pauses between an end's heartbeats
_MWA = 10  # an end that confirms this many PDUs did not wait for its timer
_TIMES = {
    False: [(1800, 300)],
    True: [(1800, 300), (1800, 600), (1000, 300)],
}  # Tmax and Th; by whether over TCP


class _Departure(NamedTuple):
    place: Place
    end: int
    parameter: str
    words: str
    ids: tuple[int, int]  # of its requirement for UDP, and for TLS


class Profile(RastaCheck):
    rules = (RASTA_PROFILE,)

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._found: dict[str, _Departure] = {}
        self._announced = False
        self._pauses: tuple[list[int], list[int]] = [], []

    def pdu(self, step: Step) -> None:
        header, codes, own = step.header, self.link.codes, step.own
        if codes.check_code and codes.check_code.length:
            self._note("check code", step, f"check code {codes.check_code.option} (expected none)", 75, 179)
        if codes.safety_length != 8:
            used = (
                f"a safety code of {codes.safety_length} bytes" if codes.safety_length else "no safety code"
            )
            self._note("safety code", step, f"{used} (expected 8 bytes)", 56, 161)
        if header.type in (CONN_REQ, CONN_RESP):
            self._announced = True
            if (allowed := n_sendmax(step.body)) != 20:
                self._note("N_sendmax", step, f"N_sendmax {allowed} (expected 20)", 59, 164)
        elif header.type == DATA and (count := len(split_messages(step.body) or ())) > 1:
            self._note("packing", step, f"{count} telegrams in one PDU (expected 1)", 65, 170)
        elif own and step.follows and header.type == own.header.type == HEARTBEAT:
            pauses = self._pauses[step.end]
            if len(pauses) < _SAMPLES and 0 <= ahead(header.cs, own.header.cs) < _MWA:
                pauses.append(ahead(header.ts, own.header.ts))

    def limits(self, end: int) -> tuple[int, ...]:
        return ("packing" in self._found,)

    @staticmethod
    def prove(pdus: Pdus, limits: Numbers) -> Mask:
        return np.asarray((pdus.messages <= 1) | (limits[0] > 0))

    def skipped(self, run: Run) -> None:
        new, own, span = run.pdus.new, run.pdus.own, run.span
        for end, pauses in enumerate(self._pauses):
            if self.link.pdus[end] and len(pauses) < _SAMPLES:
                idle = (new.type[span] == HEARTBEAT) & (own.type[span] == HEARTBEAT) & (run.end[span] == end)
                idle &= new.cs[span] - own.cs[span] < _MWA
                pauses += (new.ts[span] - own.ts[span])[idle][: _SAMPLES - len(pauses)].tolist()

    def finish(self) -> None:
        if not any(self.link.pdus) or self.obstacle(RASTA_PROFILE):
            return
        found = sorted([*self._found.values(), *self._lasting()], key=lambda each: each.place)
        if found:
            ids = [f"Eu.SCI.{each.ids[self._over_tcp]}" for each in found]
            self.reporter.report(
                RASTA_PROFILE,
                found[0].place,
                found[0].end,
                "the connection departs from the EULYNX profile: " + "; ".join(each.words for each in found),
                cause=", ".join(sorted(each.parameter for each in found)),
                severity="error" if self.reporter.settings.profile else None,
                requirement=f"Eu.Doc.92 3 ({', '.join(dict.fromkeys(ids))})",
                related=list(dict.fromkeys(each.place for each in found))[1:],
            )

    def obstacle(self, rule: Rule) -> str:
        return (
            "the site file says that it does not carry SCI"
            if self.reporter.settings.carries == "other"
            else ""
        )

    def caveat(self, rule: Rule) -> str:
        known = {
            "N_sendmax (no set-up was captured)": self._announced,
            "the heartbeat period (too few heartbeats)": bool(self._periods()),
            "Tmax (no site file gives it)": bool(self.reporter.settings.t_max_ms),
            "the second channel (not captured)": most_at_once(self.link.paths) > 1,
        }
        unknown = [name for name, is_known in known.items() if not is_known]
        return f"not judged: {', '.join(unknown)}" if unknown else ""

    @property
    def _over_tcp(self) -> bool:
        return any(path.flow.transport == "tcp" for path in self.link.paths)

    def _note(self, parameter: str, step: Step, words: str, udp: int, tls: int) -> None:
        if parameter not in self._found:
            self._found[parameter] = _Departure(step.place, step.end, parameter, words, (udp, tls))

    def _periods(self) -> list[int]:
        return [sorted(pauses)[_SAMPLES // 2] for pauses in self._pauses if len(pauses) == _SAMPLES]

    def _lasting(self) -> list[_Departure]:
        """The departures that no single PDU shows."""
        paths, settings = self.link.paths, self.reporter.settings
        found: list[tuple[str, str, tuple[int, int]]] = []
        carriers = {(path.flow.transport, path.flow.secured) for path in paths}
        if ("udp", True) in carriers:
            found.append(("transport", "DTLS (expected UDP, or TLS over TCP)", (147, 147)))
        if ("tcp", False) in carriers:
            found.append(("transport", "plain TCP (expected UDP, or TLS over TCP)", (148, 148)))
        if (channels := most_at_once(paths)) > 2:
            found.append(("channels", f"{channels} channels (expected 2)", (72, 177)))
        times = _TIMES[self._over_tcp]
        periods = sorted({period for t_max, period in times if settings.t_max_ms in (t_max, None)})
        if not periods:
            expected = " or ".join(dict.fromkeys(str(t_max) for t_max, _ in times))
            found.append(
                ("Tmax", f"the site's Tmax of {settings.t_max_ms} ms (expected {expected} ms)", (50, 228))
            )
            periods = sorted({period for _, period in times})
        expected = f"expected {' or '.join(map(str, periods))} ms"
        odd = [seen for seen in self._periods() if all(abs(seen - period) > period / 4 for period in periods)]
        if odd:
            found.append(("heartbeat", f"a heartbeat about every {odd[0]} ms ({expected})", (53, 230)))
        elif settings.t_heartbeat_ms not in (None, *periods):
            found.append(
                (
                    "heartbeat",
                    f"the site's heartbeat period of {settings.t_heartbeat_ms} ms ({expected})",
                    (53, 230),
                )
            )
        return [_Departure(paths[0].first, paths[0].end, *each) for each in found]
