"""The findings of dissector and analyser, in a form that can be compared."""

from collections import Counter
from functools import cache
from xml.etree import ElementTree

from railshark.analyser import check
from railshark.analyser.report.catalogue import RULES
from samples.conversation import MS
from tests.support.tshark import SEVERITIES

RULE_OF_FIELD = {rule.expert: rule.name for rule in RULES.values() if rule.expert and rule.group != "SDI-TDS"}


def raised(tshark, capture, *arguments):
    """(frame, rule, level) for each expert field."""
    wanted = " || ".join([*RULE_OF_FIELD, "_ws.lua.error"])
    pdml = tshark.run("-r", capture, "-Y", wanted, "-T", "pdml", *arguments)
    found = []
    for packet in ElementTree.fromstring(pdml):
        frame = int(packet.find(".//field[@name='frame.number']").get("show"))
        for expert in packet.iterfind(".//field[@name='_ws.expert']"):
            level = SEVERITIES.get(int(expert.find("field[@name='_ws.expert.severity']").get("show")))
            names = [field.get("name") for field in expert]
            found += [(frame, RULE_OF_FIELD[name], level) for name in names if name in RULE_OF_FIELD]
    return sorted(found)


@cache
def _check(capture, **options):
    return check(capture, select=list(RULE_OF_FIELD.values()), **options)


def reported(capture, *, one_pass=False, **options):
    """The same from the analyser. In `one_pass`, a dissector cannot go back to mark an earlier frame."""
    report = _check(capture, **options)
    assert not report.unlisted
    return sorted(
        (finding.frame, finding.rule, finding.severity)
        for finding in report.findings
        if not (one_pass and finding.rule == "safety-code" and finding.related)
    )


def differences(dissector, analyser):
    only = Counter(dissector) - Counter(analyser), Counter(analyser) - Counter(dissector)
    return sorted(
        (*finding, who)
        for who, found in zip(("dissector", "analyser"), only, strict=True)
        for finding in found
    )


def in_turn(conversations):
    """The frames of several conversations as one capture, which spares starting tshark for each."""
    frames = []
    for conversation in filter(None, conversations):
        shift = frames[-1][0] + 10_000 * MS - conversation[0][0] if frames else 0
        frames += [(time + shift, data) for time, data in conversation]
    return frames
