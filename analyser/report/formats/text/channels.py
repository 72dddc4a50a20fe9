"""The part of the text report that lists the secured channels."""

from collections import defaultdict
from collections.abc import Iterator

from ....secure.summary import SecuredChannel
from ...model import Report
from ...words import facts
from ...words.style import Style

_DETAILED_CHANNELS = 16  # with more, those that went alike share a line


def secured(report: Report, style: Style) -> Iterator[str]:
    channels = report.secure.channels
    if channels:
        yield style.paint("Secured channels", "heading")
    alike: defaultdict[str, list[str]] = defaultdict(list)
    for channel in channels:
        if len(channels) <= _DETAILED_CHANNELS or any(each.problem for each in channel.certificates):
            yield from _channel(channel, style)
        else:
            alike[facts.secured_words(channel)].append(channel.server)
    for words, servers in alike.items():
        yield style.wrap(f"{len(servers):,} to {facts.some_of(servers)}: {words}", "  ")


def _channel(channel: SecuredChannel, style: Style) -> Iterator[str]:
    yield style.wrap(f"{facts.channel_name(channel)}: {facts.secured_words(channel)}", "  ")
    for certificate in channel.certificates:
        yield style.wrap(facts.certificate_words(certificate), f"    {certificate.owner:<12} ")
