import pytest

from railshark.analyser import check
from railshark.analyser.report.catalogue import RULES
from tests.support.cases import all_cases

CASES = all_cases()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case_draws_exactly_its_findings(case, tmp_path):
    capture, site, expected = case.write(tmp_path)
    # Most cases depart from the profile on purpose.
    findings = check(
        capture, site=site, ignore=None if case.rule == "rasta-profile" else "rasta-profile"
    ).findings
    assert sorted((f.rule, f.frame, f.severity) for f in findings) == expected, [f.message for f in findings]


def test_each_rule_has_a_case_that_fires_and_a_near_miss(tmp_path):
    outcomes = {(case.rule, any(rule == case.rule for rule, *_ in case.write(tmp_path)[2])) for case in CASES}
    # These are about files and OPC UA, and are tested with the capture and SDI code.
    elsewhere = ("capture-damaged", "unreadable-traffic")
    names = [rule.name for rule in RULES.values() if rule.group != "SDI-TDS" and rule.name not in elsewhere]
    assert outcomes == {(name, fires) for name in names for fires in (True, False)}
