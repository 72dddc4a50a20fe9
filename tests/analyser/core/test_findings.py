from railshark.analyser.core.findings import (
    FURTHER_CAUSES,
    MAX_FINDINGS_PER_RULE,
    MAX_GROUPS_PER_RULE,
    Findings,
)
from railshark.analyser.core.journal import Journal
from railshark.analyser.core.ledger import Ledger
from railshark.analyser.core.place import Place
from railshark.analyser.core.rule import Rule
from railshark.analyser.core.waiver import Waiver

RULE = Rule("a-rule", "error", "Telegrams", "", "", "")


def collector(*waivers):
    return Findings([RULE.name], {}, Journal(), Ledger(), waivers)


def add(findings, frame, **keys):
    findings.add(RULE, Place(frame, "a.pcap", frame, frame), "", connection=1, **keys)


def test_a_rare_cause_is_listed_after_a_flood_in_whatever_order_they_come():
    findings, flood = collector(), 3 * MAX_FINDINGS_PER_RULE
    add(findings, flood + 1, cause="rare")
    for frame in reversed(range(1, flood + 1)):
        add(findings, frame, cause="flood")
    groups = [(each.cause, each.count, each.first.frame, each.last.frame) for each in findings.groups()]
    assert groups == [("flood", flood, 1, flood), ("rare", 1, flood + 1, flood + 1)]
    assert [each.frame for each in findings.listed()] == [*range(1, MAX_FINDINGS_PER_RULE + 1), flood + 1]


def test_groups_past_the_limit_are_counted_as_one_for_each_level():
    findings = collector()
    for frame in range(MAX_GROUPS_PER_RULE + 50):
        add(findings, frame, cause=str(frame), severity="warning")
    add(findings, 9999, cause="the only error")
    further = {each.severity: each.count for each in findings.groups() if each.cause == FURTHER_CAUSES}
    assert further == {"warning": 50, "error": 1}
    assert findings.listed()[-1].frame == 9999


def test_a_waiver_holds_for_findings_from_before_the_partners_were_known():
    findings = collector(waiver := Waiver(1, RULE.name, "known", secondary="TDS01"))
    add(findings, 1)
    assert (findings.counts.total(), findings.listed()[0].waiver) == (1, None)
    findings.partners = lambda connection, pdi: [("EIL01", "TDS01")]
    assert (findings.counts.total(), findings.waived, findings.listed()[0].waiver) == (
        0,
        {waiver: 1},
        "known",
    )


def test_endless_names_of_one_kind_leave_room_for_another_kind():
    findings = collector()
    for frame in range(MAX_GROUPS_PER_RULE + 50):
        add(findings, frame, cause=f"element:G{frame}")
    add(findings, 9999, cause="receiver:EIL09")
    assert [(each.cause, each.count) for each in findings.groups()[-2:]] == [
        (FURTHER_CAUSES, 50),
        ("receiver:EIL09", 1),
    ]
