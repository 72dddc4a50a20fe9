"""The secure layer as the pipeline sees it: what goes on from here is plaintext."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..capture.batch import Batch, Flow, Framer, Kind
from ..capture.plaintext import Plaintext
from ..core.findings import Findings
from ..site.keylog import OPCUA_SECRETS, TLS_SECRETS, KeyLog
from ..site.setup import Setup
from .channels import Channels
from .opcua import OpcUa
from .opened import Opened, sockets
from .summary import SecureSummary


class Secure:
    def __init__(self, setup: Setup, findings: Findings, framers: Sequence[Framer]) -> None:
        """`framers` are those of the protocols that TLS may carry."""
        self._log = KeyLog(setup.keylogs)
        self._plaintext = Plaintext(framers)
        inner = [framer for framer in framers if framer.kind != Kind.TLS]
        self._channels = Channels(self._log, findings, setup.site.hosts, inner, self._plaintext)
        self._opcua = OpcUa(self._log)
        self._now = 0
        self.why = self._opcua.why

    def feed(self, batch: Batch) -> Batch:
        """The batch without its TLS and DTLS records, and with the messages that could be opened."""
        for _, content in batch.secrets:
            self._log.embed(content)
        self._log.refresh()
        self._now = batch.last.time if batch.last else self._now
        opened, records = Opened(), self._channels.rows(batch)
        if self._log.opcua:
            for row, chunk in self._opcua.open(batch, np.flatnonzero(batch.kind == Kind.OPCUA).tolist()):
                opened.add(row, chunk, batch.after_gap.item(row))
        taken = np.append(records, np.array(opened.rows, np.int64))
        self._channels.open(batch, records, opened)
        plain = opened.replace(batch, taken, self._plaintext) if len(taken) else batch
        if self._channels.followed:
            self._channels.settle(batch, records)
        return plain

    def finish(self, hosts: Iterable[str]) -> None:
        """`hosts` are the addresses that have spoken RaSTA."""
        if self._channels.followed:
            self._channels.finish(hosts, self._now)

    def summary(self) -> SecureSummary:
        """So far. It changes nothing."""
        accounts = self._channels.accounts
        channels = accounts.channels(self._channels.followed.values())
        return SecureSummary(channels, self._log.notes, accounts.coverage(channels))

    def key_log(self, flows: Iterable[Flow]) -> dict[int, bytes]:
        """The lines that opened those conversations and no others, by a pcapng's type of secrets."""
        wanted = set(map(sockets, flows))
        tls = [
            f"{label} {session.hex()} {secret.hex()}\n"
            for session in sorted(self._channels.sessions(wanted))
            for label, secret in self._log.tls[session]
        ]
        opcua = {lines: None for ends, used in self._opcua.lines.items() if ends in wanted for lines in used}
        logs = {TLS_SECRETS: "".join(tls), OPCUA_SECRETS: "".join(opcua)}
        return {kind: text.encode() for kind, text in logs.items() if text}
