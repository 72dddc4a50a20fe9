"""In the station sample, TDS02 and TDS03 each repeat four statuses of each of their two sections."""

import pytest

from railshark.analyser import InputError, check
from tests.support.paths import CASES, SAMPLES

WAIVER = '[[waiver]]\nrule = "Repeated-Telegram"\nreason = "D-7"\n'


def checked(text, tmp_path, capture=SAMPLES / "station.pcapng"):
    (tmp_path / "site.toml").write_text(text, encoding="utf-8")
    return check(capture, site=tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("keys", "waived"),
    [
        ("", 16),
        ('secondary = "TDS02"', 8),
        ('primary = "EIL01"\nsecondary = "TDS03____"', 8),
        ('primary = "TDS02"', 0),
        ('element = "G201"', 4),
        ('secondary = "TDS03"\nelement = "G201"', 0),
        ('telegram = "tvps occupancy status"', 16),
        ("telegram = 0x0007", 16),
        ('telegram = "0x7"', 16),
        ('telegram = "TDP Status"', 0),
        ("expires = 2026-03-01", 16),
        ('expires = "2026-02-28"', 0),
    ],
)
def test_what_a_waiver_covers(keys, waived, tmp_path):
    report = checked(WAIVER + keys, tmp_path)
    assert sum(each.waiver == "D-7" for each in report.findings) == waived
    assert report.counts.get("repeated-telegram", 0) == 16 - waived


def test_a_waiver_does_not_pass_what_was_not_judged(tmp_path):
    text = '[[waiver]]\nrule = "no-table"\nreason = "later"'
    assert checked(text, tmp_path, CASES / "verdict" / "no-table.pcap").verdict == "inconclusive"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[waiver]]\nrule = "invalid-value"', 'waiver 1: missing key "reason"'),
        ('[[waiver]]\nrule = "invalid-value"\nreason = " "', "waiver 1: reason: is empty"),
        (
            WAIVER + '[[waiver]]\nrule = "invalid"\nreason = "x"',
            'waiver 2: rule: .*did you mean "invalid-value"',
        ),
        (WAIVER + 'expires = "01/02/2027"', "expires: .* is not a date of the form"),
        (WAIVER + 'elemnt = "G1"', 'did you mean "element"'),
        ("[project.more]\na = 1", "project: more: must be text"),
        ('[[connection]]\naddresses = ["192.0.2.1:80"]', "addresses: .* is not an IP address"),
        ('[[connection]]\nsecondary = "A"\ncarries = "other"', "carries: needs rasta_ids"),
        ('[sci]\nstop_aspect = "stop"', "stop_aspect: .* is not a string of hex bytes"),
    ],
)
def test_a_wrong_entry_is_refused_with_its_place(text, cause, tmp_path):
    with pytest.raises(InputError, match=f"site.toml: .*{cause}"):
        checked(text, tmp_path)
