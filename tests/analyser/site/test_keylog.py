import pytest

from railshark.analyser.site import keylog
from railshark.analyser.site.keylog import KeyLog
from railshark.tables.errors import InputError

RANDOM, SECRET = "ab" * 32, "c0ffee" * 16
LINES = [f"CLIENT_RANDOM {RANDOM} {SECRET}", f"server_key_6_13: {SECRET[:32]}"]


def log_of(tmp_path, content):
    (path := tmp_path / "site.keys").write_bytes(content.encode() if isinstance(content, str) else content)
    return KeyLog([path])


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(LINES),
        "\r\n".join(["# Prüfung", "", *LINES, ""]).encode("cp1252"),
        "\r\n".join(LINES).encode("utf-16"),
        b"".join(f"{line}\n".encode("utf-8-sig") for line in LINES),
        "\r".join(f"  {line.swapcase().replace(' ', chr(9))}  # TDS 1" for line in LINES),
        "\n".join([*LINES, *LINES, f"EXPORTER_SECRET {RANDOM} {SECRET}"]),
    ],
)
def test_a_log_as_people_save_it(tmp_path, content):
    log = log_of(tmp_path, content)
    assert log.tls == {bytes.fromhex(RANDOM): [("CLIENT_RANDOM", bytes.fromhex(SECRET))]}
    assert (list(log.opcua["server", 6, 13].keys), log.notes) == ([bytes.fromhex(SECRET[:32])], [])


def test_lines_are_named_by_number_alone(tmp_path):
    bad = [LINES[0][:-1], LINES[0][:-2], LINES[1] + "00", SECRET, f"client_iv_1_1: {SECRET}", "x", "y"]
    log = log_of(tmp_path, "\n".join([LINES[0], *bad]))
    assert log.notes == [f"{tmp_path / 'site.keys'}: lines 2, 3, 4, 5, 6 and 2 more cannot be used"]
    assert "c0ffee" not in repr(log).lower() + repr(log.opcua)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"# keys\n{SECRET}\n", "site.keys: line 2: is no line of a TLS or OPC UA key log"),
        (f"-----BEGIN PRIVATE KEY-----\n{SECRET}\n", "site.keys: is a private key, not a key log"),
        (b"\n\r\r\n\0\0\0\x1c\xff" * 9, "site.keys: is not a text file"),
        ("#" * 2**21, "site.keys: is larger than the limit of 1 MiB"),
    ],
    ids=range(4),
)
def test_what_is_no_key_log_is_refused(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(keylog, "MAX_KEY_LOG_BYTES", 1 << 20)
    with pytest.raises(InputError, match=message) as error:
        log_of(tmp_path, content)
    assert "c0ffee" not in str(error.value)


def test_a_log_that_grows_is_begun_anew_or_vanishes(tmp_path):
    log, path = log_of(tmp_path, LINES[0][:90]), tmp_path / "site.keys"
    for content, count in ((f"{LINES[0]}\n", 1), (LINES[0].replace("ab", "cd") + "\n\n", 2)):
        path.write_text(content)
        log.refresh()
        assert (len(log.tls), log.notes) == (count, [])
    path.unlink()
    log.refresh()
    assert len(log.tls) == 2
