"""Tables of equally long arrays, and reading many headers at once."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]
Hashes = NDArray[np.uint64]
Mask = NDArray[np.bool_]
Table = TypeVar("Table", bound=tuple[Any, ...])  # a NamedTuple of columns


def gather(data: Bytes, offsets: Numbers, layout: DTypeLike) -> NDArray[Any]:
    """The value of type `layout` that stands at each offset."""
    dtype = np.dtype(layout)
    # As opaque items they are copied in one piece each, not field by field.
    items: NDArray[Any] = np.ndarray(len(data) - dtype.itemsize + 1, f"V{dtype.itemsize}", data, strides=(1,))
    return items[offsets].view(dtype)


def numbers(values: NDArray[Any]) -> Numbers:
    return values.astype(np.int64)


def take(table: Table, rows: NDArray[Any] | slice) -> Table:
    """Some rows of a table, chosen by mask, by index or by slice."""
    if not isinstance(rows, slice) and rows.dtype == np.bool_:
        if rows.all():
            return table
        rows = np.flatnonzero(rows)
    return type(table)(*(column[rows] for column in table))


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
    return [int(values[0])] if (values == values[0]).all() else sorted(set(values.tolist()))
