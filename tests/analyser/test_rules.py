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
    # The others are about files, TLS and OPC UA, and are tested with those layers.
    scripted = ("Telegrams", "PDI connection", "RaSTA")
    names = ["capture-gap", *(rule.name for rule in RULES.values() if rule.group in scripted)]
    assert outcomes >= {(name, fires) for name in names for fires in (True, False)}
