"""A mutated identifier list is read, or refused with InputError."""

import contextlib
import random
import zipfile

import openpyxl

from railshark.analyser.site.identifiers import read_identifiers
from railshark.tables.errors import InputError
from tests.support.fuzz import mutate, rounds

ROWS = [["Nordheim"], ["No", "TVPS", "TDP name", "TDS"], [1, "Gü1", 101, "TDS01"], [2, "G2", "Z2", None]]


def try_list(path):
    with contextlib.suppress(InputError):
        assert all(0 < len(name.encode("latin-1")) <= 20 for name, _ in read_identifiers(path))


def test_text(tmp_path):
    table = "\n".join(";".join(map(str, row)) for row in ROWS)
    samples = [table.encode(), table.encode("utf-16"), b'sep=,\nName,km\n"G1",1\n', b"All names\nG1\nG2\n"]
    for seed in range(rounds(1000)):
        choice = random.Random(seed)
        (tmp_path / "list").write_bytes(mutate(choice.choice(samples), choice))
        try_list(tmp_path / "list")


def test_workbooks(tmp_path, capfd):
    book, path = openpyxl.Workbook(), tmp_path / "list.xlsx"
    for row in ROWS:
        book.active.append(row)
    book.active.merge_cells("D3:D4")
    book.save(path)
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for seed in range(rounds(500)):
        choice = random.Random(seed)
        target = choice.choice([name for name in members if name.startswith("xl/")])
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, mutate(content, choice) if name == target else content)
        if seed % 4 == 0:
            path.write_bytes(mutate(whole, choice))
        try_list(path)
        assert not capfd.readouterr().err, seed
