"""Every format, the live view and the live stream's framing, on mutated captures."""

import csv
import io
import json
import random
from contextlib import ExitStack, suppress
from xml.etree import ElementTree

from rich.console import Console

from railshark.analyser.capture.files.reader import read_records
from railshark.analyser.live.records import WholeRecords
from railshark.analyser.live.screen import Screen
from railshark.analyser.options import load_setup
from railshark.analyser.pipeline import Analysis, open_timeline
from railshark.analyser.report import listing
from railshark.analyser.report.formats import FORMATS, text
from railshark.analyser.report.listing.selection import Moment
from railshark.analyser.report.words.style import Style
from railshark.tables.errors import InputError
from tests.support import captures
from tests.support.cases import all_cases
from tests.support.fuzz import mutate, rounds
from tests.support.reports import FAULTY


def render_all(path, setup):
    events, console = [], Console(file=io.StringIO())
    screen = Screen("fuzz", lambda: (80, 24), console.print)
    with ExitStack() as stack:
        jobs = {name: start([str(path)], stack) for name, start in FORMATS.items()}
        listeners = [events.append, screen.listen, *(each for job in jobs.values() for each in job.listeners)]
        report = Analysis(setup, listeners).run(open_timeline([path]))
        outputs = {name: b"".join(job.render(report)) for name, job in jobs.items()}
    screen.show(report, 2 * 10**18)
    decoded = [event for event in events if isinstance(event, listing.Decoded)]
    shown = text.render(report, Style()) + listing.text_lines(decoded, False) + outputs["html"].decode()
    assert not set(shown + console.file.getvalue()) & set("\0\x07\x1b\r\x85\x9b")
    assert json.loads(outputs["json"])["counts"] == report.counts
    suites = ElementTree.fromstring(outputs["junit"])
    assert (suites.get("failures") == suites.get("errors") == "0") == (report.verdict == "pass")
    assert len(list(csv.reader(io.StringIO(outputs["csv"].decode())))) == sum(report.counts.values()) + 1
    assert len(list(read_records(io.BytesIO(outputs["pcapng"])))) == report.frames


def test_every_format(tmp_path):
    chance, setup, cases = random.Random(5), load_setup(), all_cases()
    for _ in range(rounds(25)):
        path = chance.choice(cases).write(tmp_path)[0]
        if chance.random() < 0.3:
            data = mutate(path.read_bytes(), chance)
        else:
            frames = captures.load(path)
            for index in chance.choices(range(len(frames)), k=3):
                frames[index] = frames[index]._replace(data=mutate(frames[index].data, chance))
            data = chance.choice((captures.pcap, captures.pcapng))(frames)
        path.write_bytes(data)
        with suppress(InputError):
            render_all(path, setup)


def test_framing_loses_and_reorders_nothing():
    chance, frames = random.Random(6), captures.load(FAULTY)[:12]
    for _ in range(rounds(500)):
        data = mutate(chance.choice((captures.pcap, captures.pcapng))(frames), chance)
        records, size = WholeRecords(), chance.choice((3, 100, 5000))
        passed = b"".join(records.take(data[at : at + size]) for at in range(0, len(data), size))
        assert passed + records.rest == data


def test_a_time_is_understood_or_refused():
    chance = random.Random(7)
    for _ in range(rounds(2000)):
        written = chance.choice((b"2026-03-01T10:15:02.118204Z", b"10:15:02+01:00", b"12.5s", b"0001-01-01"))
        with suppress(InputError):
            assert isinstance(
                Moment(mutate(written, chance).decode("latin-1"), "--since").resolve(10**18), int
            )
