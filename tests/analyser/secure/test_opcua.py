"""OPC UA's keys. What is found inside is tested with the folder of cases."""

import pytest

from railshark.analyser import check
from tests.support.paths import CASES
from tests.support.secure import SECURED, causes

FOLDER = CASES / "sdi-secured"
CAPTURE = FOLDER / "basic256sha256-a.pcapng"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (None, "opcua-encrypted"),
        (FOLDER / "aes-clean-a.keys", "opcua-wrong-keys"),
        (FOLDER / "first-token-only-a.keys", "opcua-partial-keys"),
    ],
)
def test_missing_wrong_and_partial_keys_are_told_apart(keys, cause):
    assert cause in causes(check(CAPTURE, keylogs=keys))


def test_the_keys_of_another_channel(tmp_path):
    (keys := tmp_path / "keys").write_text(CAPTURE.with_suffix(".keys").read_text().replace("_6_", "_7_"))
    assert causes(check(CAPTURE, keylogs=keys)) == {"opcua-no-keys"}


def test_one_log_may_hold_both_kinds_and_lack_the_signatures_length(tmp_path):
    lines = [line for line in CAPTURE.with_suffix(".keys").open() if "siglen" not in line]
    (keys := tmp_path / "keys").write_text((SECURED / "dtls12.keys").read_text() + "".join(reversed(lines)))
    report = check(CAPTURE, keylogs=keys)
    assert ([f.frame for f in report.findings if f.severity == "error"], causes(report)) == (
        [25, 71, 113],
        {"opcua-no-model"},
    )
