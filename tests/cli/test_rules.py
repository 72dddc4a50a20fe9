from railshark.analyser.report.catalogue import RULES
from tests.support.cli import railshark
from tests.support.paths import ROOT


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


# The names are a promise: users' options, site files and filters hold them.
RELEASED = {
    "error": """
        telegram-length unknown-protocol-type unknown-message-type invalid-value inconsistent-fields
        byte-order identifier-format wrong-identifier wrong-direction repeated-telegram not-applicable
        pdi-sequence pdi-version filling-level-unrequested missing-element rasta-malformed check-code
        safety-code rasta-sequence channel-mismatch sdi-value sdi-type sdi-missing
    """,
    "warning": """
        pdi-closed pdi-timeout unanswered-command safety-code-unverified rasta-retransmission rasta-timeout
        rasta-disconnect rasta-no-answer channel-loss capture-damaged sdi-sampling sdi-counter
        sdi-sci-mismatch
    """,
    "info": """
        no-table capture-gap unreadable-traffic
    """,
}


def test_released_rules_keep_their_names_and_levels():
    released = {name: level for level, names in RELEASED.items() for name in names.split()}
    assert {name: RULES[name].level for name in released} == released
