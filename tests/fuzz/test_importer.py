"""Whatever the document, the importer writes a table that loads or refuses with one line."""

from random import Random

import pytest

from railshark.generator.importer import import_specification
from railshark.tables.errors import InputError
from tests.support.fuzz import mutate, rounds
from tests.support.specification import as_text, weather_station, write_pdf

PIECES = (
    "0x",
    "0x00",
    "..",
    "+n",
    "*n",
    "-",
    "(",
    ")",
    '"',
    "43",
    "1024",
    "0",
    " ",
    "  ",
    "\n",
    "\f",
    "\u0663",
)


def shuffle_lines(text, random):
    lines = text.split("\n")
    for _ in range(random.choice((1, 2, 8, 30))):
        at, other = random.randrange(len(lines)), random.choice(lines)
        cut = random.randrange(len(lines[at]) + 1)
        lines[at : at + 1] = random.choice(
            (
                [],
                [other],
                [other, lines[at]],
                [lines[at][:cut], other[cut:]],
                [lines[at][:cut] + random.choice(PIECES) + lines[at][cut + random.randrange(3) :]],
            )
        )
    return "\n".join(lines).encode()


def attempt(path, data):
    path.write_bytes(data)
    try:
        import_specification(path)
    except InputError as error:
        assert "makes no usable table" not in str(error)
        return False
    return True


@pytest.mark.parametrize("by_lines", [True, False])
def test_text(tmp_path, by_lines):
    random, text = Random(6), as_text(weather_station())
    inputs = (
        shuffle_lines(text, random) if by_lines else mutate(text.encode(), random) for _ in range(rounds(40))
    )
    assert sum(attempt(tmp_path / "input.txt", data) for data in inputs) > 10


def test_pdf(tmp_path):
    random, pdf = Random(6), write_pdf(tmp_path / "ws.pdf", weather_station()).read_bytes()
    assert sum(attempt(tmp_path / "input.pdf", mutate(pdf, random)) for _ in range(rounds(15))) > 3
