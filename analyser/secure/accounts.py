"""Decides which channels are signalling, and enters those in the ledger and the summary."""

from collections.abc import Collection, Iterable

import numpy as np
from msgspec import Struct, field

from ..capture.arrays import Numbers
from ..core.check import checks_in
from ..core.findings import Findings
from ..core.rule import Coverage
from ..core.scope import Account, Cause
from . import rules
from .channel import Channel
from .check import SecureCheck
from .link import Entries, Link, LinkKey, enter, link_key
from .summary import SecuredChannel

MAX_LINKS = 2000  # further ones are one link
MAX_WAITING = 4096  # frames that are booked anew when their channel shows what it is


class Followed(Struct, eq=False):
    channel: Channel
    carries: bool = False  # its plaintext is RaSTA or OPC UA
    frames: int = 0
    account: Account | None = None  # of all its frames
    waiting: Numbers = field(default_factory=lambda: np.empty(0, np.int64))
    lacks: list[Cause] = field(default_factory=list)  # that the ledger has been told
    size: int = 0

    def is_steady(self, end: int) -> bool:
        """Datagrams are looked at one by one until they have shown what they carry."""
        return self.channel.is_steady(end) and (self.carries or not self.channel.handshake.datagrams)


class Accounts:
    def __init__(self, findings: Findings, site_hosts: Collection[str]) -> None:
        self._findings = findings
        self._ledger = findings.ledger
        self._hosts = set(site_hosts)
        self._anything_goes = False  # the capture holds nothing else of the railway's
        self._checks = [check(findings) for check in checks_in(rules, SecureCheck)]
        self._links: dict[LinkKey | None, Link] = {}

    def learn_hosts(self, hosts: Iterable[str]) -> None:
        """At the end: those that speak RaSTA."""
        self._hosts.update(hosts)
        self._anything_goes = not self._ledger.scope().judged

    def is_signalling(self, followed: Followed) -> bool:
        channel = followed.channel
        if followed.carries or any(channel.sent) or channel.is_web:
            return followed.carries
        link = self._links.get(link_key(channel))
        return channel.rhythm.is_rasta or bool(followed.lacks) or (link is not None and link.is_signalling)

    def settle(self, followed: Followed, positions: Numbers | None, now: int, *, ended: bool = False) -> None:
        """Judges and books a channel as far as it has got. `positions` are those of its new frames."""
        channel = followed.channel
        signalling = self.is_signalling(followed) or (ended and self._hosts_tell(channel))
        if signalling or self._may_fail(channel):
            link = self._link(channel, keep=False)
            for check in self._checks:
                check.review(channel, link, now)
            if signalling or channel.failure:
                link = self._link(channel, link)
                link.is_signalling |= followed.carries or channel.rhythm.is_rasta
                self._book_unread(followed, link, ended)
                if ended:
                    enter(link.entries, channel, followed.lacks)
        if positions is not None:
            followed.frames += len(positions)
            followed.waiting = np.concatenate((followed.waiting, positions))
        if followed.account:
            self._ledger.book_all(followed.waiting, followed.account)
        followed.waiting = followed.waiting[: 0 if followed.account else MAX_WAITING].copy()

    def channels(self, open_ones: Iterable[Followed]) -> list[SecuredChannel]:
        """So far. It changes nothing."""
        entries: dict[LinkKey | None, Entries] = {
            key: dict(link.entries) for key, link in self._links.items()
        }
        for followed in open_ones:
            channel = followed.channel
            if channel.failure or self.is_signalling(followed):
                held = [channel.lack(end) for end in (0, 1) if channel.readers[end].held]
                enter(entries.setdefault(link_key(channel), {}), channel, followed.lacks + held)
        return sorted((each for link in entries.values() for each in link.values()), key=lambda e: e.first)

    def coverage(self, channels: list[SecuredChannel]) -> dict[str, Coverage]:
        return {rule.name: check.judged(rule, channels) for check in self._checks for rule in check.rules}

    def _may_fail(self, channel: Channel) -> bool:
        """A link that never comes up cannot show what it is, so only signs of another service excuse it."""
        if (
            channel.is_web
            or channel.is_established
            or (channel.on_other_port and self._hosts_known(channel) < 2)
        ):
            return False
        return not any(channel.sent) or channel.failure is not None

    def _hosts_known(self, channel: Channel) -> int:
        flow = channel.flows[0]
        return (flow.source.address in self._hosts) + (flow.destination.address in self._hosts)

    def _hosts_tell(self, channel: Channel) -> bool:
        """For a channel that was too short or too irregular to tell by its rhythm."""
        if any(channel.sent) or channel.is_web or channel.on_other_port or channel.rhythm.is_unlike_rasta:
            return False
        known = self._hosts_known(channel)
        return known == 2 or ((known == 1 or self._anything_goes) and channel.rhythm.repeats_a_size)

    def _link(self, channel: Channel, new: Link | None = None, *, keep: bool = True) -> Link:
        key = link_key(channel)
        if key in self._links:
            return self._links[key]
        if len(self._links) >= MAX_LINKS:
            return self._links.setdefault(None, Link("further secured links", self._findings))
        protocol, client, server, vlan = key
        link = new or Link(
            f"{protocol} from {client} to {server}" + f" in VLAN {vlan}" * bool(vlan), self._findings
        )
        if keep:
            self._links[key] = link
        return link

    def _book_unread(self, followed: Followed, link: Link, ended: bool) -> None:
        channel = followed.channel
        if channel.failure and not channel.is_established:
            channel.forget_unread()
        elif ended:
            channel.give_up()
        for cause, (first, positions) in channel.unread.items():
            account = link.account(cause, first)
            self._ledger.book_all(np.array(positions, np.int64), account)
            followed.account = followed.account or account
            if cause not in followed.lacks:
                followed.lacks.append(cause)
        channel.unread.clear()
        if followed.carries or (not followed.account and (ended or channel.failure)):
            followed.account = self._ledger.judged
