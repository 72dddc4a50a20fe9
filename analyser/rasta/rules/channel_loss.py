"""Lost copies: a channel's fault where they are that channel's alone, and otherwise the capture's."""

from collections.abc import Sequence
from math import exp, lgamma, log
from typing import NamedTuple, Self

from ...capture.rules.capture_gap import CAPTURE_GAP
from ...core.findings import Findings
from ...core.place import Place
from ...core.rule import Rule
from ...core.text import plural
from ..check import RASTA, Link, RastaCheck
from ..state.incidents import AlwaysLate, CopyMissing, Incident, Lacking, OneWay
from ..state.paths import Channel, most_at_once

CHANNEL_LOSS = Rule(
    "channel-loss",
    "warning",
    "RaSTA",
    RASTA,
    "A redundant channel falls silent, works one way only, or loses PDUs that another carries.",
    "One finding for each outage, in which a channel's copies are more than Tmax late. Scattered losses "
    "give one finding for each channel when the capture ends, unless there are three at most, or all "
    "channels lose alike. Then the tap, or a path that they share, may be at fault, and one `capture-gap` "
    "gives the rate. The wire cannot tell a copy that one channel lost from one that only its tap lost, nor "
    "show a channel that was never seen. "
    "A channel that is redialled from another port stays the same channel.",
)

_MISSED = "did not carry this PDU, while another channel did; expected a copy on each"
_CHANCE = 0.001  # of blaming any channel of the capture for losses that fall on all alike
_FEW_LOSSES = 3  # so many of the tap's often fall on one channel by chance
_GAPS_NOTED = 3  # short ones of a connection; further ones only count towards the rate
_SHORT_GAP = 2  # PDUs


class _Share(NamedTuple):
    missed: int = 0
    due: int = 0


class _Tally(NamedTuple):
    check: "ChannelLoss"
    channel: Channel
    network: int  # the rank of its addresses among the connection's channels
    share: _Share
    others: _Share  # of the connection's other channels


class ChannelLoss(RastaCheck):
    rules = (CHANNEL_LOSS,)

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._tap_loses = False
        self._gaps = 0  # short ones that the peer confirmed
        self._lost = 0  # PDUs in those
        self._unnoted: Place | None = None

    def incident(self, incident: Incident) -> None:
        report, name = self.reporter.report, self.reporter.name
        match incident:
            case CopyMissing(path, place):
                message = f"{path.channel} {_MISSED}"
                if path.last.capture != place.capture and path.last < place:
                    message += f" (it was last seen in {path.last.capture}, which may simply end there)"
                report(CHANNEL_LOSS, place, path.end, message, cause="outage")
            case AlwaysLate(path):
                message = f"{path.channel} brings its copies later than {self.reporter.t_max_words()} allows"
                report(CHANNEL_LOSS, path.first, path.end, message, cause="late")
            case OneWay(path):
                message = (
                    f"{path.channel} carries nothing from {name(1 - path.end)}, while another channel does; "
                    "expected a copy on each, unless the capture lacks that direction of this channel"
                )
                report(CHANNEL_LOSS, path.first, 1 - path.end, message, cause="one-way")
            case Lacking(end, place, count, confirmed, reason):
                self._tap_loses |= confirmed
                if confirmed and count <= _SHORT_GAP:
                    self._gaps, self._lost = self._gaps + 1, self._lost + count
                    lossy = {path.channel for path in self.link.paths if path.missed}
                    if len(lossy) > 1 or self._gaps > _GAPS_NOTED:
                        self._unnoted = self._unnoted or place
                        return
                message = f"the capture lacks {plural(count, 'PDU')} of {name(end)}; {reason}"
                report(CAPTURE_GAP, place, end, message, cause="lost")

    @classmethod
    def conclude(cls, checks: Sequence[Self], findings: Findings) -> None:
        tallies = [tally for check in checks for tally in check._tallies()]
        blamed = _blamed(
            tallies,
            tap_loses=any(
                check._tap_loses or any(path.lossy_capture for path in check.link.paths) for check in checks
            ),
        )
        for tally in blamed:
            tally.check._blame(tally)
        spared = [tally for tally in tallies if not any(tally is other for other in blamed)]
        places = [p.first_missed.start for tally in spared for p in tally.channel.paths if p.first_missed]
        places += [check._unnoted for check in checks if check._unnoted]
        if places:
            unseen = sum(tally.check._lost for tally in spared)
            missed = sum(tally.share.missed for tally in spared) + unseen
            due = sum(tally.share.due for tally in spared) + unseen
            message = (
                f"the capture lacks {_rate(missed, due)} of the RaSTA frames ({missed:,} of {due:,}): "
                "the tap, or a path that all channels share, loses frames"
            )
            lossy = [tally.channel for tally in spared if tally.share.missed]
            if len(lossy) == 1 and not unseen and missed <= _FEW_LOSSES:
                message = (
                    f"the capture lacks {plural(missed, 'frame')} of {due:,}, on {lossy[0]}; "
                    "that is too few to tell the tap's loss from the channel's"
                )
            findings.add(CAPTURE_GAP, min(places), message, cause="tap-loss")

    def obstacle(self, rule: Rule) -> str:
        return "" if most_at_once(self.link.paths) > 1 else "only one channel was seen"

    def _tallies(self) -> list[_Tally]:
        channels = list(dict.fromkeys(path.channel for path in self.link.paths))
        shares = [_Share(channel.missed, channel.due) for channel in channels]
        networks = sorted({_network(channel) for channel in channels})
        whole = _total(shares)
        return [
            _Tally(self, channel, networks.index(_network(channel)), share, _without(whole, share))
            for channel, share in zip(channels, shares, strict=True)
        ]

    def _blame(self, tally: _Tally) -> None:
        channel, (missed, due) = tally.channel, tally.share
        firsts = [(path.first_missed, path.end) for path in channel.paths if path.first_missed]
        first, end = min(firsts, key=lambda pair: pair[0].start)
        channel.outages.append(first)
        channel.outages.sort(key=lambda outage: outage.start)
        message = f"{channel} {_MISSED}"
        if missed > 1:
            message += f". It lost {missed:,} of {due:,} copies ({_rate(missed, due)})"
        self.reporter.report(CHANNEL_LOSS, first.start, end, message, cause="scattered")


def _blamed(tallies: list[_Tally], tap_loses: bool) -> list[_Tally]:
    """The channels that lose more than chance explains, alone or with the others of their network."""
    lossy = [tally for tally in tallies if any(p.missed and not p.lossy_capture for p in tally.channel.paths)]
    networks, limit = _by_network(tallies), _CHANCE / max(len(tallies), 1)
    whole = _total(list(networks.values()))

    def stands_out(tally: _Tally) -> bool:
        own = _chance(tally.share, tally.others)
        return own < limit or (
            own < 0.05 and _chance(tally.share, _without(whole, networks[tally.network])) < limit
        )

    blamed = {tally.channel for tally in lossy if stands_out(tally)}
    rest = _by_network([tally for tally in tallies if tally.channel not in blamed])
    for network, share in rest.items():
        others = _without(_total(list(rest.values())), share)
        own = [tally.channel for tally in lossy if tally.network == network]
        telling = share.missed > _FEW_LOSSES or any(map(_has_failed, own))
        if (telling and not (others.missed or tap_loses)) or _chance(share, others) < _CHANCE:
            blamed.update(own)
    return [tally for tally in lossy if tally.channel in blamed]


def _has_failed(channel: Channel) -> bool:
    """Whether it has had an outage, or first lost copies in both directions at once."""
    firsts = [path.first_missed for path in channel.paths if path.first_missed]
    ends = [first.end for first in firsts if first.end]
    return bool(channel.outages) or (len(ends) > 1 and max(first.start for first in firsts) < min(ends))


def _chance(share: _Share, others: _Share) -> float:
    """That at least so many of all losses fall on `share`, if every frame is lost equally often."""
    losses = share.missed + others.missed
    if not others.due or share.missed * others.due <= others.missed * share.due:
        return 1
    p, total = share.due / (share.due + others.due), 0.0
    for k in range(share.missed, min(losses, share.missed + 10_000) + 1):
        ways = lgamma(losses + 1) - lgamma(k + 1) - lgamma(losses - k + 1)
        total += exp(ways + k * log(p) + (losses - k) * log(1 - p))
    return total


def _network(channel: Channel) -> tuple[tuple[str, str], int]:
    path = channel.paths[0]
    return path.hosts, (path.flow.source if path.end else path.flow.destination).port


def _by_network(tallies: list[_Tally]) -> dict[int, _Share]:
    return {
        network: _total([t.share for t in tallies if t.network == network])
        for network in {t.network for t in tallies}
    }


def _total(shares: list[_Share]) -> _Share:
    return _Share(sum(share.missed for share in shares), sum(share.due for share in shares))


def _without(whole: _Share, part: _Share) -> _Share:
    return _Share(whole.missed - part.missed, whole.due - part.due)


def _rate(missed: int, due: int) -> str:
    return f"{float(f'{100 * missed / due:.2g}'):g} %"
