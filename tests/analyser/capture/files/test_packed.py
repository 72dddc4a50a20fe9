"""Packed captures, and files that look like captures and are not read."""

import bz2
import gzip
import zipfile
from io import BytesIO

import pytest

from railshark.analyser import check
from railshark.analyser.capture import timeline
from railshark.analyser.capture.files import packed
from railshark.tables.errors import InputError
from tests.support.captures import PACKERS, exchange, load, pcap, pcapng, read
from tests.support.paths import RECORDINGS

DATA = pcapng(exchange(3000))
CLEAN = RECORDINGS / "rasta" / "sbb_tds_clean_A_half.pcapng"


@pytest.mark.parametrize("name", PACKERS)
def test_one_member_or_several(name, monkeypatch):
    monkeypatch.setattr(timeline, "BATCH_BYTES", 70_000)
    pack, expected = PACKERS[name], read(BytesIO(DATA))
    assert read(BytesIO(pack(DATA))) == expected
    assert read(BytesIO(pack(DATA[:3]) + pack(b"") + pack(DATA[3:9999]) + pack(DATA[9999:]))) == expected


@pytest.mark.parametrize("name", PACKERS)
def test_a_file_that_is_cut_off_gives_its_start(name):
    data = PACKERS[name](DATA)
    rows, [notice] = read(BytesIO(data[:-30]))
    assert rows == read(BytesIO(DATA))[0][: len(rows)]
    assert len(rows) > 2000
    assert f"the {name} data is cut off" in notice.message


@pytest.mark.parametrize("name", PACKERS)
def test_what_follows_the_last_member_is_damage(name):
    rows, [notice] = read(BytesIO(PACKERS[name](DATA) + b"something else entirely"))
    assert (len(rows), f"the {name} data is corrupt" in notice.message) == (3000, True)


@pytest.mark.parametrize("name", PACKERS)
def test_a_small_file_cannot_unpack_without_end(name, monkeypatch):
    monkeypatch.setattr(packed, "ALWAYS_UNPACKED", 1 << 20)
    monkeypatch.setattr(packed, "MAX_RATIO", 20)
    record = pcap([exchange(1)[0]._replace(data=bytes(60_000))])
    report = check(BytesIO(PACKERS[name](record + record[24:] * 500)))
    assert report.frames < 100
    assert "more than the limit of 20 times its size" in report.findings[0].message


def zipped(name):
    data = BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, "content")
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "unread"),
    [
        ("link.snoop", b"snoop\0\0\0" + bytes(30), True),
        ("no suffix", b"GMBU" + bytes(30), True),
        ("packed.gz", gzip.compress(b"snoop\0\0\0" + bytes(30)), True),
        ("link.pcap.bz2", bz2.compress(DATA[:999]), True),
        ("trace.ETL", bytes(99), True),
        ("night.zip", zipped("night/link.pcapng"), True),
        ("identifiers.xlsx", zipped("xl/workbook.xml"), False),
        ("site.toml", b"format = 1", False),
        ("notes.txt", "Monday".encode("utf-16"), False),
        ("report.json.gz", gzip.compress(b"{}"), False),
        ("empty.etl", b"", False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_beside_a_capture(name, content, unread, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name if unread else "holds no pcap"):
        check(tmp_path)
    (tmp_path / "clean.pcapng").write_bytes(pcapng(load(CLEAN)))
    report = check(tmp_path)
    assert [account.who for account in report.scope.unjudged] == [str(tmp_path / name)] * unread
    assert report.verdict == ("inconclusive" if unread else "pass")
