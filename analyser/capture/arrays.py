"""Tables of equally long arrays, and reading many headers at once."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]
Hashes = NDArray[np.uint64]
Mask = NDArray[np.bool_]
Table = TypeVar("Table", bound=tuple[Any, ...])  # a NamedTuple of columns

HASH_FACTOR = np.uint64(0x9E37_79B9_7F4A_7C15)


def gather(data: Bytes, offsets: Numbers, layout: DTypeLike) -> NDArray[Any]:
    """The value of type `layout` that stands at each offset."""
    dtype = np.dtype(layout)
    return _items(data, dtype.itemsize)[offsets].view(dtype)


def _items(data: Bytes, size: int) -> NDArray[Any]:
    """One at every offset. As opaque items they are copied in one piece each, not field by field."""
    return np.ndarray(len(data) - size + 1, f"V{size}", data, strides=(1,))


def numbers(values: NDArray[Any]) -> Numbers:
    return values.astype(np.int64)


def take(table: Table, rows: NDArray[Any] | slice) -> Table:
    """Some rows of a table, chosen by mask, by index or by slice."""
    if not isinstance(rows, slice) and rows.dtype == np.bool_:
        if rows.all():
            return table
        rows = np.flatnonzero(rows)
    if isinstance(rows, slice):
        return type(table)(*(column[rows] for column in table))
    return type(table)(*(column.take(rows, axis=0) for column in table))


def join(tables: Sequence[Table]) -> Table:
    """The rows of all the tables, of which there is at least one."""
    filled = [table for table in tables if len(table[0])] or [tables[0]]
    if len(filled) == 1:
        return filled[0]
    return type(filled[0])(*map(np.concatenate, zip(*filled, strict=True)))


def from_rows(kind: type[Table], rows: Sequence[tuple[int, ...]]) -> Table:
    width = len(kind._fields)  # type: ignore[attr-defined]
    return kind(*np.array(rows, np.int64).reshape(len(rows), width).T.copy())


def distinct(values: Numbers) -> list[int]:
    """The values that occur. Mostly there is one."""
    if not len(values):
        return []
    if (values == values[0]).all():
        return [int(values[0])]
    ordered = np.sort(values)
    found: list[int] = ordered[np.append(True, ordered[1:] != ordered[:-1])].tolist()
    return found


def wrapped(differences: Numbers) -> Numbers:
    """Of numbers that count modulo 2^32."""
    return numbers(differences.astype(np.int32))


def stir(values: Hashes) -> Hashes:
    values = values * HASH_FACTOR
    values ^= values >> np.uint64(32)
    return values


def find(keys: Hashes, *sought: Hashes) -> list[Numbers]:
    """For each key and each value sought, the index of the first equal key, or -1.

    It is a hash table on arrays, several times faster than sorting. Keys that collide go on to a next round.
    """
    bits = np.uint64(64 - min(len(keys).bit_length() + 2, 32))
    table = np.full(1 << 64 - int(bits), -1, np.int32)
    slots = [(each * HASH_FACTOR >> bits).view(np.int64) for each in (keys, *sought)]
    table[slots[0][::-1]] = np.arange(len(keys) - 1, -1, -1, dtype=np.int32)
    found = [numbers(table.take(each)) for each in slots]
    if not len(keys):
        return found
    missed = [
        np.flatnonzero(keys.take(first) != each) for first, each in zip(found, (keys, *sought), strict=True)
    ]
    missed = [rows[first[rows] >= 0] for first, rows in zip(found, missed, strict=True)]
    if any(map(len, missed)):
        again = find(*(stir(each[rows]) for each, rows in zip((keys, *sought), missed, strict=True)))
        indices = np.append(missed[0], -1)
        for first, rows, later in zip(found, missed, again, strict=True):
            first[rows] = indices[later]
    return found


def groups(keys: Hashes) -> tuple[Numbers, Numbers]:
    """An order that puts equal keys together and keeps theirs, and where in it each group starts."""
    (first,) = find(keys)
    leaders = np.flatnonzero(first == np.arange(len(keys)))
    # Small numbers are sorted in linear time.
    numbered = np.empty(len(keys), np.min_scalar_type(len(leaders)))
    numbered[leaders] = np.arange(len(leaders))
    group = numbered.take(first)
    order = np.argsort(group, kind="stable")
    return order, group.take(order).searchsorted(numbered[leaders])


def running_maximum(indices: Numbers, group: Numbers) -> Numbers:
    """Within each group. The groups are in ascending order."""
    base = numbers(group) * (indices.max(initial=0) + 1)
    found: Numbers = np.maximum.accumulate(indices + base) - base
    return found


def copy_spans(source: Bytes, offsets: Numbers, lengths: Numbers, target: Bytes, starts: Numbers) -> None:
    """All of one length are copied in one step."""
    order, firsts = groups(lengths.astype(np.uint64))
    for first, stop in pairwise([*firsts.tolist(), len(order)]):
        rows = order[first:stop]
        size = lengths.item(rows[0])
        if stop - first <= 4:
            for offset, start in zip(offsets[rows].tolist(), starts[rows].tolist(), strict=True):
                target[start : start + size] = source[offset : offset + size]
        elif size:
            _items(target, size)[starts[rows]] = _items(source, size)[offsets[rows]]


class Chain:
    """Walks many records in one step.

    Array code guesses where records start. A guess counts only when it is reached from a true record by
    that record's length, so a wrong or missing guess costs time and never changes the result.
    """

    def __init__(self, starts: Numbers, ends: Numbers) -> None:
        self._starts = starts
        self._breaks = np.append(np.flatnonzero(ends[:-1] != starts[1:]) + 1, len(starts))

    def run(self, start: int) -> slice:
        """The guesses that follow each other without a gap from the true record at `start`."""
        first = int(self._starts.searchsorted(start))
        if first == len(self._starts) or self._starts[first] != start:
            return slice(0, 0)
        return slice(first, int(self._breaks[self._breaks.searchsorted(first, "right")]))
