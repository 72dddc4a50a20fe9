"""TLS records, handshakes, certificates, encrypted OPC UA and key logs, mutated."""

from contextlib import suppress
from random import Random

from railshark.analyser.secure.certificates import describe
from railshark.analyser.secure.handshake import Handshake, Messages
from railshark.analyser.site.keylog import KeyLog
from railshark.tables.errors import InputError
from samples.secured import Session
from tests.support.captures import load
from tests.support.fuzz import mutate, rounds
from tests.support.paths import CASES
from tests.support.secure import SECURED, authority, checked, contexts

RECORDINGS = [*sorted(SECURED.glob("*.pcapng")), CASES / "sdi-secured" / "two-servers-a.pcapng"]
_HEADERS = 66


def test_captures():
    for seed in range(rounds(12)):
        random = Random(seed)
        path = random.choice(RECORDINGS)
        frames = [(frame.time, frame.data) for frame in load(path)]
        # Half of the changes go to the handshake. Most keep the frame's length, and so the stream's.
        for _ in range(random.choice((1, 4, 30))):
            time, data = frames[at := random.randrange(random.choice((24, len(frames))))]
            changed = data[:_HEADERS] + mutate(data[_HEADERS:], random)
            frames[at] = time, (changed + data[len(changed) :])[: len(data)] if seed % 4 else changed
        keys = [path for path in [path.with_suffix(".keys")] if path.exists() and seed % 5]
        report = checked(frames, keylogs=keys)
        assert all(finding.message.isprintable() for finding in report.findings), seed
        # An encrypted record that was changed never reaches the rules.
        if "tls13_aes128" in path.name or "gcm" in path.name:
            assert not report.severities["error"], seed


def test_handshakes_and_certificates():
    random, der = Random(1), authority().certificate.tbs_certificate_bytes
    flights = [flight for _, flight in Session(*contexts(suite="ECDHE-ECDSA-AES128-SHA")).handshake()]
    datagrams = [frame.data[55:] for frame in load(SECURED / "dtls12.pcapng")[:24]]
    for _ in range(rounds(150)):
        for is_dtls, contents in ((False, map(handshake_content, flights)), (True, datagrams)):
            handshake, messages = Handshake(is_dtls), Messages(is_dtls)
            for content in contents:
                for kind, body in (*messages.feed(mutate(content, random)), *messages.break_off()):
                    handshake.read(random.choice((kind, kind, 25)), body, "server")
            for each in (*handshake.certificates.get("server", ()), der):
                assert describe(mutate(each, random), "server", 0).subject.isprintable()


def handshake_content(flight):
    content = b""
    while flight[:1] == b"\x16":
        end = 5 + int.from_bytes(flight[3:5])
        content, flight = content + flight[5:end], flight[end:]
    return content


def test_key_logs(tmp_path):
    random, path = Random(1), tmp_path / "keys"
    text = (SECURED / "dtls12.keys").read_text() + RECORDINGS[-1].with_suffix(".keys").read_text()[:400]
    for _ in range(rounds(200)):
        path.write_bytes(content := mutate(text.encode(random.choice(("utf-8", "utf-16"))), random))
        log = KeyLog()
        log.embed(content)
        with suppress(InputError):
            log = KeyLog([path])
        assert all(len(note.replace(str(path), "")) < 100 for note in log.notes)
