"""The options that commands share."""

import pytest

from tests.support.cli import run
from tests.support.paths import SAMPLES

CAPTURE = SAMPLES / "tds-recording.pcapng"


@pytest.mark.parametrize("command", ["check", "decode", "site", "watch"])
def test_every_reading_command_has_the_shared_options(command):
    shown = run(command, "-h").stdout
    assert all(
        flag in shown for flag in ("--tables", "--site", "--identifiers", "--md4-iv", "--nodeset", "--keylog")
    )


@pytest.mark.parametrize(
    ("words", "flag"),
    [
        (["check", CAPTURE], "--site"),
        (["decode", CAPTURE], "-o"),
        (["watch", "-"], "-w"),
        (["doctor"], "--tshark"),
    ],
)
def test_an_option_for_one_file_refuses_a_second(words, flag, tmp_path):
    result = run(*words, flag, "one", flag, "other", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert f"{flag}: takes one file, but is given both one and other" in result.stderr
    assert not list(tmp_path.iterdir())


def test_the_same_file_twice_is_one(tmp_path):
    assert run("check", CAPTURE, "-o", "a.json", "-o", "a.json", cwd=tmp_path).returncode == 0
    assert (tmp_path / "a.json").exists()
