"""Finds the files of ring buffers, which are read in the order of their numbers whatever the clock did."""

import re
from collections.abc import Sequence
from functools import cache

from ..batch import Framer
from ..files.inputs import Input
from ..files.merge import FIRST_PIECE
from ..files.reader import Reader
from ..packets.network import Network
from .marks import Evidence

# dumpcap numbers the files, and puts the time before or after the number.
_NAME = re.compile(r"(.*?)(_\d{14})?_(\d{5})(_\d{14})?(?:\.\w+)*")
_FEWEST = 3  # messages that show two files to be of the same time


def rings(inputs: Sequence[Input], framers: Sequence[Framer]) -> list[list[int]]:
    """The inputs' indices, with those of each ring buffer together."""

    @cache
    def opening(index: int) -> tuple[set[int], set[int]]:
        """The names of a file's first messages, and of those that they answer."""
        if not (frames := Reader(inputs[index]).read(FIRST_PIECE)):
            return set(), set()
        contents = Network(framers).unpack(frames.data, frames.records)
        marks = Evidence(frames.data, contents, frames.records.point, framers).marks
        return set(marks.name.tolist()) - {0}, set(marks.answers.tolist())

    def side_by_side(earlier: int, later: int) -> bool:
        (names, answers), (later_names, _) = opening(earlier), opening(later)
        return len(later_names & (names | answers)) >= max(_FEWEST, min(len(names), len(later_names)) // 4)

    found: list[list[int]] = []
    numbered: dict[str, list[tuple[int, int, bool]]] = {}
    for index, each in enumerate(inputs):
        if match := each.size is not None and _NAME.fullmatch(each.name):
            numbered.setdefault(match[1], []).append((int(match[3]), index, bool(match[2] or match[4])))
        else:
            found.append([index])
    for files in numbered.values():
        # A number that comes twice shows two runs, and then only the time tells the order.
        one_run, last = len({number for number, *_ in files}) == len(files), None
        for number, index, dated in sorted(files):
            # Without the time in its name, a user may have numbered the file of another laptop so.
            if not one_run or number - 1 != last or (not dated and side_by_side(found[-1][-1], index)):
                found.append([])
            found[-1].append(index)
            last = number
    return sorted(found)
