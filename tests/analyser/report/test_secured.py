"""Secured channels in the reports. The recordings' JSON files say what the stacks negotiated."""

import json

import pytest

from tests.support.cli import run
from tests.support.paths import ROOT

FOLDER = ROOT / "tests" / "cases" / "secured"


def report(name, format_, keys=True):
    return run(
        "check", f"{name}.pcapng", *["--keylog", f"{name}.keys"] * keys, "--format", format_, cwd=FOLDER
    )


@pytest.mark.parametrize("format_", ["text", "html", "json"])
def test_version_cipher_and_certificates_are_listed(format_):
    output = report("tls13_chacha20", format_).stdout
    for words in ("TLS 1.3", "TLS_CHACHA20_POLY1305_SHA256", "CN=subsystem.example", "CN=Test CA A"):
        assert words in output


def test_a_channel_names_its_rasta_connection():
    channels = json.loads(report("tls12_gcm", "json").stdout)["secured_channels"]
    assert [(each["connection"], each["status"]) for each in channels] == [(1, "decrypted")] * 2


def test_a_failed_handshake_is_the_reason_and_the_diagnosis():
    result = json.loads(report("handshake_expired_certificate", "json").stdout)
    assert result["verdict"] == "inconclusive"
    assert "the server refused the client's certificate" in result["reason"]
    assert {(each["kind"], each["connection"]) for each in result["diagnosis"]} == {("tls-failure", None)}
    problems = [each["problem"] for each in result["secured_channels"][0]["certificates"]]
    assert problems == ["", "expired"]


def test_two_channels_that_fail_alike_are_one_diagnosis():
    text = report("handshake_unknown_ca", "text", keys=False).stdout
    assert (text.count("Diagnosis of "), text.count("trust store"), text.count("Likewise ")) == (1, 1, 1)
    page = report("handshake_unknown_ca", "html", keys=False).stdout
    assert "trust store" in page[page.index("To fix first") : page.index('id="findings"')]


def test_a_direction_with_no_keys_is_not_called_uncaptured(tmp_path):
    lines = (FOLDER / "tls13_chacha20.keys").read_text().splitlines(keepends=True)
    (keys := tmp_path / "client.keys").write_text(
        "".join(each for each in lines if each.startswith("CLIENT"))
    )
    result = run("check", FOLDER / "tls13_chacha20.pcapng", "--keylog", keys, "--format", "json")
    accounts = {each["cause"]: each for each in json.loads(result.stdout)["ledger"]["accounts"]}
    assert accounts["one-direction"]["what"] == "only one direction could be decrypted"
    assert accounts["one-direction"]["prevents_pass"]
