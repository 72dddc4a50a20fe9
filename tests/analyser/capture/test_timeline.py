"""Several captures as one timeline."""

import random
import sys
from io import BytesIO, TextIOWrapper

import pytest

from railshark.analyser.capture import timeline
from railshark.analyser.capture.timeline import Timeline
from railshark.tables.errors import InputError
from tests.support.captures import (
    SECOND,
    START,
    Frame,
    ethernet,
    heartbeat,
    ipv4,
    pcap,
    pcapng,
    read,
    ring,
    timed,
    udp,
    write_files,
)

FRAMES = timed(ethernet(ipv4(udp(heartbeat(number)))) for number in range(3000))


def order(rows):
    return [int.from_bytes(row.payload[4:8], "little") for row in rows]


@pytest.mark.parametrize("batch_bytes", [1, 100_000, 12 << 20])
@pytest.mark.parametrize("files", [2, 7, 300])
def test_overlapping_files_merge_by_time(files, batch_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "BATCH_BYTES", batch_bytes)
    choice, groups = random.Random(files), [[] for _ in range(files)]
    for frame in FRAMES:
        choice.choice(groups).append(frame)
    paths = write_files(tmp_path, groups)
    rows, notices = read(*paths)
    assert (order(rows), notices) == (list(range(3000)), [])
    places = {
        f.time: (str(p), n) for p, group in zip(paths, groups, strict=True) for n, f in enumerate(group, 1)
    }
    assert all(places[row.time] == (row.capture, row.frame) for row in rows)


def test_a_ring_buffer_named_in_any_order_with_equal_times_at_its_seams(tmp_path):
    frames = [frame._replace(time=START + (n + 1) // 2 * 1000) for n, frame in enumerate(FRAMES)]
    paths = write_files(tmp_path, ring(frames, 100))
    random.Random(1).shuffle(paths)
    assert order(read(*paths)[0]) == list(range(3000))


def test_more_files_than_handles(tmp_path):
    resource = pytest.importorskip("resource")
    write_files(tmp_path, [FRAMES[start::500] for start in range(500)])
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (200, limits[1]))
    try:
        assert order(read(tmp_path)[0]) == list(range(3000))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_a_file_keeps_its_order_when_its_clock_steps_back(tmp_path):
    stepped = FRAMES[:5] + [frame._replace(time=frame.time - SECOND) for frame in FRAMES[5:10]]
    assert order(read(*write_files(tmp_path, [stepped, FRAMES[10:20]]))[0]) == list(range(20))


def test_one_absurd_time_does_not_hold_back_its_file(tmp_path):
    even = FRAMES[0:40:2]
    even[3] = Frame(START * 2, even[3].data)
    found = order(read(*write_files(tmp_path, [even, FRAMES[1:40:2]]))[0])
    assert [number for number in found if number != 6] == [number for number in range(40) if number != 6]


def test_folders_wildcards_and_repeats(tmp_path):
    folder = tmp_path / "site [north]"
    folder.mkdir()
    paths = write_files(folder, ring(FRAMES[:50]))
    (folder / "notes.txt").write_text("Monday")
    (folder / "newest.pcapng").touch()
    (folder / "._part.pcapng").write_bytes(b"\0\5\x16\7")
    (folder / "older").mkdir()
    for sources in ([folder], [f"{folder}/part-*.pcapng"], [paths[1], folder, f"{folder}/./{paths[0].name}"]):
        assert order(read(*sources)[0]) == list(range(50))
        assert Timeline(sources, []).paths == paths


def test_damage_in_one_file_spares_the_others(tmp_path):
    paths = write_files(tmp_path, ring(FRAMES[:30], 10))
    paths[1].write_bytes(pcapng(FRAMES[10:20])[:-5])
    rows, [notice] = read(tmp_path)
    assert order(rows) == [number for number in range(30) if number != 19]
    assert (notice.kind, notice.place.capture, notice.place.frame) == ("damaged", str(paths[1]), 9)


def test_standard_input_beside_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", TextIOWrapper(BytesIO(pcap(FRAMES[0::2]))))
    rows, _ = read(*write_files(tmp_path, [FRAMES[1::2]]), "-")
    assert order(rows) == list(range(3000))
    assert rows[0].capture == "standard input"


def test_names_that_lead_to_no_capture(tmp_path):
    def complaint(source):
        with pytest.raises(InputError) as error:
            Timeline([source], [])
        return str(error.value)

    assert complaint(tmp_path / "a.pcap").endswith("a.pcap: there is no such file")
    assert complaint(tmp_path / "*.pcap").endswith("no file matches")
    assert complaint(tmp_path).endswith("holds no files")
    (tmp_path / "notes.txt").write_text("Monday")
    assert complaint(tmp_path / "note[s].txt").endswith("there is no such file")
    assert complaint(tmp_path).endswith("holds no pcap or pcapng capture")
    write_files(tmp_path, [FRAMES[:5]])
    (tmp_path / "overwritten.pcap").write_text("Tuesday")
    assert "overwritten.pcap: is not a pcap" in complaint(tmp_path)
