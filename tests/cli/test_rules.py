from railshark.analyser.core.catalogue import RULES
from tests.support.cli import railshark
from tests.support.paths import ROOT, SHARED, needs_shared


def test_listing_and_explanation():
    listing = railshark("rules").stdout
    assert all(f"  {name} " in listing for name in RULES)
    assert "sci.expert.repeated_telegram" in railshark("rules", "Repeated-Telegram").stdout


def test_unknown_rule_names_the_nearest():
    result = railshark("rules", "repeated")
    assert (result.returncode, result.stdout) == (2, "")
    assert 'did you mean "repeated-telegram"' in result.stderr


def test_reference_is_current():
    assert railshark("rules", "--markdown").stdout == (ROOT / "docs" / "rules.md").read_text(encoding="utf-8")


@needs_shared
def test_names_and_levels_are_the_agreed_ones():
    rows = [
        line.split("|") for line in (SHARED / "rules.md").read_text().splitlines() if line.startswith("| `")
    ]
    agreed = {row[1].strip(" `"): (row[2].strip(), row[3].strip() == "yes") for row in rows}
    assert {rule.name: (rule.level, bool(rule.expert)) for rule in RULES.values()} == agreed
