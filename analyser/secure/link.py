"""The connections from one host to one server's port, as the ledger and the reports name them."""

from dataclasses import replace

from ..capture.batch import Endpoint
from ..capture.rules.unreadable_traffic import UNREADABLE_TRAFFIC
from ..core.findings import Findings
from ..core.place import Place
from ..core.scope import Account, Cause
from . import causes
from .channel import Channel
from .suites import suite_name, version_name
from .summary import SecuredChannel, Status

MAX_ENTRIES = 16  # of one link; further outcomes are left out of the list of channels

LinkKey = tuple[str, str, Endpoint, int]  # protocol, client's address, server, VLAN
Entries = dict[tuple[object, ...], SecuredChannel]


def link_key(channel: Channel) -> LinkKey:
    flow = channel.flows[channel.client]
    return "TLS" if flow.transport == "tcp" else "DTLS", flow.source.address, flow.destination, flow.vlan


class Link:
    def __init__(self, who: str, findings: Findings) -> None:
        self.who = who
        self.is_signalling = False
        self.failing: set[str] = set()  # the kinds of failure since it last came up
        self.entries: Entries = {}  # of the channels that are no longer followed
        self._findings = findings
        self._accounts: dict[Cause, Account] = {}

    def account(self, cause: Cause, first: Place) -> Account:
        if cause not in self._accounts:
            self._accounts[cause] = self._findings.ledger.account(cause, self.who, first=first)
            message = f"{self.who}: {cause.what}; supply {cause.supply}"
            self._findings.add(UNREADABLE_TRAFFIC, first, message, cause=cause.code)
        return self._accounts[cause]


def enter(entries: Entries, channel: Channel, lacks: list[Cause]) -> None:
    """Folds a channel into those that went alike. The entries that were there are not changed in place."""
    flow, handshake = channel.flows[channel.client], channel.handshake
    entry = SecuredChannel(
        "DTLS" if handshake.datagrams else "TLS",
        str(flow.source),
        str(flow.destination),
        channel.first,
        channel.last,
        version_name(handshake.version) if handshake.version else "",
        "" if handshake.suite_code is None else suite_name(handshake.suite_code),
        _status(channel, lacks),
        handshakes=int(channel.hello is not None),
        certificates=channel.certificates("server") + channel.certificates("client"),
        failure=channel.failure,
    )
    key = entry.version, entry.cipher, entry.status, entry.failure and (entry.failure.by, entry.failure.code)
    if old := entries.get(key):
        new = [each for each in entry.certificates if each not in old.certificates]
        entries[key] = replace(
            old,
            client=entry.client,
            first=min(old.first, entry.first),
            last=max(old.last, entry.last),
            connections=old.connections + 1,
            handshakes=old.handshakes + entry.handshakes,
            certificates=(old.certificates + new)[:MAX_ENTRIES],
            failure=old.failure and old.failure._replace(count=old.failure.count + 1),
        )
    elif len(entries) < MAX_ENTRIES:
        entries[key] = entry


def _status(channel: Channel, lacks: list[Cause]) -> Status:
    if channel.failure and not channel.is_established and not lacks:
        return "failed"
    if lack := next((causes.STATUS[cause] for cause in lacks if cause in causes.STATUS), None):
        return "partial keys" if any(channel.sent) and lack == "no keys" else lack
    return "no data" if not any(channel.sent) else "clear" if channel.is_clear else "decrypted"
