"""Links in real TLS, with the losses and faults of real captures and key logs."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from railshark.analyser.secure.suites import SUITES
from samples.secured import secured
from tests.support.cli import run
from tests.support.paths import ROOT
from tests.support.secure import (
    SECURED,
    causes,
    checked,
    contexts,
    conversation,
    in_small_batches,
    recording,
    rules,
    statuses,
)

# By OpenSSL's name and IANA's. None is its choice in TLS 1.3.
CIPHERS = {
    None: "TLS_AES_256_GCM_SHA384",
    "ECDHE-ECDSA-AES128-GCM-SHA256": "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256",
    "ECDHE-ECDSA-CHACHA20-POLY1305": "TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256",
    "ECDHE-ECDSA-AES256-CCM8": "TLS_ECDHE_ECDSA_WITH_AES_256_CCM_8",
    "ECDHE-ECDSA-AES128-SHA": "TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA",
    "ECDHE-ECDSA-AES256-SHA384": "TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA384",
}


@pytest.fixture(scope="module")
def links(tmp_path_factory):
    """For each cipher, 45 s of one channel with an invalid value near the end, and its key log."""
    folder, link = tmp_path_factory.mktemp("links"), conversation(45)
    return {name: (secured(link, *contexts(keys := folder / f"{name}.keys", name)), keys) for name in CIPHERS}


def flipped(frames, index, at=-20):
    time, data = frames[index]
    return [*frames[:index], (time, data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]), *frames[index + 1 :]]


def test_the_suites_have_the_names_that_wireshark_knows():
    values = subprocess.check_output(["tshark", "-G", "values"], stderr=subprocess.DEVNULL).splitlines()
    rows = (
        line.decode().split("\t") for line in values if line.startswith(b"V\ttls.handshake.ciphersuite\t")
    )
    known = {int(code, 0): name for _, _, code, name in rows}
    assert {code: suite.name for code, suite in SUITES.items()}.items() <= known.items()


@pytest.mark.parametrize("cipher", CIPHERS)
def test_a_link_is_read(links, cipher):
    frames, keys = links[cipher]
    report = checked(frames, keylogs=keys)
    assert (rules(report), causes(report), report.scope.judged) == (["invalid-value"], set(), len(frames))
    [channel] = report.secure.channels
    assert (channel.version, channel.cipher) == ("TLS 1.2" if cipher else "TLS 1.3", CIPHERS[cipher])
    assert {"CN=ixl", "CN=tds"} <= {certificate.subject for certificate in channel.certificates}


@pytest.mark.parametrize("cipher", CIPHERS)
def test_the_stream_is_picked_up_after_a_long_gap(links, cipher):
    frames, keys = links[cipher]
    report = checked(frames[:40] + frames[200:], keylogs=keys)
    assert (rules(report, "error"), statuses(report)) == (["invalid-value"], {"decrypted"})


@pytest.mark.parametrize("at", [-1, -20, 59])
@pytest.mark.parametrize("cipher", [None, "ECDHE-ECDSA-AES128-SHA"])
def test_a_damaged_record_is_a_gap(links, cipher, at):
    """In a run of many, which are verified together."""
    frames, keys = links[cipher]
    report = checked(flipped(frames, 100, at), keylogs=keys)
    [account] = [each for each in report.scope.unjudged if each.cause.code == "tls-damaged"]
    assert (rules(report), account.frames, account.first.frame) == (["invalid-value"], 1, 101)


@pytest.mark.parametrize(
    ("spoilt", "cause"), [(slice(60, 61), "tls-damaged"), (slice(60, None), "tls-partial-keys")]
)
@pytest.mark.parametrize("networks", [(192,), (192, 198)])
def test_the_equipment_is_not_blamed_for_what_does_not_open(tmp_path, networks, spoilt, cause):
    frames = secured(conversation(10, channels=2), *contexts(keys := tmp_path / "keys"))
    for index in range(len(frames))[spoilt]:
        frames = flipped(frames, index) if frames[index][1][26] in networks else frames
    report = checked(frames, keylogs=keys)
    assert (rules(report, "warning"), causes(report) - {"lost"}) == ([], {cause})


def test_like_damage_to_two_records_does_not_cancel_out(links):
    frames, keys = links[None]
    report = checked(flipped(flipped(frames, 100), 102), keylogs=keys)
    assert [each.frames for each in report.scope.unjudged if each.cause.code == "tls-damaged"] == [2]


@pytest.mark.parametrize("name", ["tls13_key_update", "tls13_chacha20", "tls12_cbc", "dtls12"])
def test_any_one_frame_may_be_missing(name):
    """The other channel has it. Where a hello is lost, the log's sessions are tried."""
    frames, keys = recording(name), SECURED / f"{name}.keys"
    whole = checked(frames, keylogs=keys)
    for index in (3, 7, 8, *range(40, len(frames), 23)):
        report = checked(frames[:index] + frames[index + 1 :], keylogs=keys)
        assert (report.telegrams, rules(report, "error")) == (whole.telegrams, rules(whole, "error")), index


@pytest.mark.parametrize("name", ["tls13_aes256", "tls13_chacha20", "tls13_key_update"])
def test_a_capture_of_tls_1_3_that_starts_late_is_read(name, tmp_path):
    lines = (SECURED / f"{name}.keys").read_text().splitlines()
    (keys := tmp_path / "keys").write_text("\n".join(line for line in lines if "SECRET_N" not in line))
    report = checked(recording(name)[70:], keylogs=keys)
    assert (statuses(report), causes(report) & {"tls-no-handshake"}) == ({"decrypted"}, set())
    assert report.telegrams > 3


@pytest.mark.parametrize(
    ("change", "cause", "status"),
    [
        (lambda line: "", "tls-no-keys", "no keys"),
        (lambda line: line[:-4] + "0000", "tls-wrong-keys", "wrong keys"),
        (lambda line: line * ("HANDSHAKE" in line), "tls-partial-keys", "partial keys"),
        (lambda line: line * line.startswith("CLIENT"), "tls-partial-keys", "partial keys"),
    ],
)
def test_missing_wrong_and_partial_keys_are_told_apart(links, tmp_path, change, cause, status):
    frames, keys = links[None]
    (changed := tmp_path / "keys").write_text("\n".join(map(change, keys.read_text().splitlines())))
    report = checked(frames, keylogs=changed)
    assert {code for code in causes(report) if code.startswith("tls")} == {cause}
    assert (statuses(report), report.verdict, rules(report)) == ({status}, "inconclusive", [])


def test_the_secrets_of_the_handshake_are_not_needed(links, tmp_path):
    frames, keys = links[None]
    (fewer := tmp_path / "keys").write_text("".join(x for x in keys.open() if "HANDSHAKE" not in x))
    report = checked(frames, keylogs=fewer)
    assert (rules(report), causes(report)) == (["invalid-value"], set())


def test_the_right_key_log_is_found_beside_a_wrong_one():
    keys = [SECURED / "wrong_secrets.keys", SECURED / "tls13_aes256.keys"]
    assert rules(checked(recording("tls13_aes256"), keylogs=keys)) == ["invalid-value"]


@pytest.mark.parametrize(("length", "verdict"), [(100, "inconclusive"), (300, "fail")])
def test_a_snap_length_costs_only_what_it_cuts(length, verdict):
    frames = [(time, data[:length], 1, max(len(data) - length, 0)) for time, data in recording("tls12_cbc")]
    assert checked(frames, keylogs=SECURED / "tls12_cbc.keys").verdict == verdict


def test_a_new_connection_may_use_the_same_ports(tmp_path):
    ends, later = contexts(keys := tmp_path / "keys"), conversation(first_sn=(5, 9))
    later.frames = [(time + 10**10, frame) for time, frame in later.frames]
    report = checked(secured(conversation(), *ends) + secured(later, *ends), keylogs=keys)
    assert (rules(report, "error"), causes(report)) == (["invalid-value"] * 2, set())
    assert [(each.connections, each.handshakes) for each in report.secure.channels] == [(2, 2)]


@pytest.mark.parametrize("name", ["tls13_bundled_and_split", "tls13_integrity_mid_connection", "dtls12"])
def test_the_size_of_the_batches_changes_nothing(name):
    frames, keys = recording(name), list(SECURED.glob(f"{name}.keys"))
    whole, pieces = checked(frames, keylogs=keys), in_small_batches(frames, 3, keylogs=keys)
    assert [(f.frame, f.message) for f in pieces.findings] == [(f.frame, f.message) for f in whole.findings]
    assert (pieces.telegrams, pieces.scope.judged) == (whole.telegrams, whole.scope.judged)


@pytest.mark.parametrize(("frame", "lacking"), [(30, set()), (200, {"tls-no-keys"})])
def test_a_growing_key_log_is_followed(links, tmp_path, frame, lacking):
    """Keys that come within seconds open all; later ones, what follows."""
    frames, keys = links[None]
    (growing := tmp_path / "keys").write_text("")

    def write(position):
        if position > 10:
            growing.write_text(keys.read_text()[: None if position > frame else 150])

    report = in_small_batches(frames, 10, write, keylogs=growing)
    assert (rules(report), causes(report), report.secure.notes) == (["invalid-value"], lacking, [])


def test_no_output_holds_a_key(tmp_path):
    sample = ROOT / "samples" / "secured"
    lines = [line for line in sample.with_suffix(".keys").read_text().splitlines() if "#" not in line]
    (keys := tmp_path / "keys").write_text("\n".join([*lines, lines[0] + "zz"]))
    outputs = [tmp_path / f"report.{kind}" for kind in ("txt", "json", "html", "xml", "csv", "pcapng")]
    runs = [run("check", sample.with_suffix(".pcapng"), "--keylog", keys, "-o", path) for path in outputs]
    written = b"".join(
        [*((done.stdout + done.stderr).encode() for done in runs), *map(Path.read_bytes, outputs)]
    )
    for secret in (line.split()[2] for line in lines):
        assert secret[:16].encode() not in written.lower() and bytes.fromhex(secret) not in written
    report = json.loads(outputs[1].read_text())
    assert {finding["rule"] for finding in report["findings"]} >= {"repeated-telegram", "tls-failure"}
    assert f"line {len(lines) + 1} cannot be used" in outputs[0].read_text()


def test_cryptography_is_imported_only_when_needed():
    script = (
        "import sys, railshark.analyser as a; a.check(*sys.argv[1:]); print('cryptography' in sys.modules)"
    )
    command = [sys.executable, "-c", script, SECURED / "udp_beside_encrypted.pcapng"]
    assert subprocess.check_output(command, text=True).strip() == "False"
