"""Secured links for the tests: the recordings, and scripted ones in real TLS."""

import io
import ssl
from functools import cache
from unittest.mock import patch

from railshark.analyser import check
from railshark.analyser.capture import timeline
from railshark.analyser.capture.order.window import Order
from railshark.analyser.options import load_setup
from railshark.analyser.pipeline import Analysis, open_timeline
from samples.conversation import SECONDARY, Conversation
from samples.secured import CLIENT, SERVER, context, identity
from samples.telegrams import VACANT, Tds
from tests.support.captures import Frame, load, pcap
from tests.support.paths import CASES

SECURED = CASES / "secured"
authority = cache(lambda name="authority": identity(name))


def contexts(key_log=None, suite=None, client=(), server=()):
    """A client's and a server's. `suite` chooses TLS 1.2, and the last two replace an end's identity."""
    own = [
        each if each != () else identity(name, authority())
        for name, each in (("ixl", client), ("tds", server))
    ]
    made = context(CLIENT, own[0], authority(), key_log), context(SERVER, own[1], authority())
    for each in made if suite else ():
        each.maximum_version = ssl.TLSVersion.TLSv1_2
        each.set_ciphers(f"{suite}:@SECLEVEL=0")
    return made


def conversation(seconds=3, channels=1, **options):
    """A link with one invalid value near its end."""
    tds, link = Tds(), Conversation(channels=channels, **options)
    link.connect()
    link.establish(tds, [tds.status("G101", VACANT)])
    link.idle(1000 * seconds)
    link.send(SECONDARY, tds.status("G101", 7))
    link.idle(600)
    return link


def clean_udp_link(host=9, seconds=1):
    tds, link = Tds(secondary="TDS09"), Conversation(ids=(1, 2), host=host)
    link.connect()
    link.establish(tds, [tds.status("G901", VACANT)])
    link.idle(1000 * seconds)
    return link.frames


def recording(name):
    return [(frame.time, frame.data) for frame in load(SECURED / f"{name}.pcapng")]


def checked(frames, **options):
    """The report, in which no frame may be unaccounted for."""
    report = check(io.BytesIO(pcap([Frame(*frame) for frame in frames])), **options)
    assert "unaccounted" not in causes(report)
    return report


def in_small_batches(frames, size, between=lambda position: None, **options):
    """As `watch` sees them. `between` is called before each batch."""
    analysis = Analysis(load_setup(**options))
    with patch.object(Order, "is_ready", return_value=True), patch.object(timeline, "MAX_BATCH_FRAMES", size):
        source = open_timeline([io.BytesIO(pcap([Frame(*frame) for frame in frames]))])
        for batch in source:
            between(batch.last.position if batch.last else 0)
            analysis.feed(batch)
            analysis.report(source.captures)
    return analysis.finish(source.captures)


def causes(report):
    return {account.cause.code for account in report.scope.unjudged}


def rules(report, *levels):
    """The findings at those levels; by default, all but notes."""
    return [each.rule for each in report.findings if each.severity in (levels or ("error", "warning"))]


def statuses(report):
    return {channel.status for channel in report.secure.channels}
