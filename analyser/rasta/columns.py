"""PDUs as arrays: their headers, and the checks that need only their own bytes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..capture.arrays import Mask, gather
from .crc import CHECK_CODES
from .md4 import md4_rows
from .pdu import CHECK_CODE_LENGTHS, DATA, HEADERS, HEARTBEAT, REDUNDANCY_HEADER, SAFETY_HEADER, TYPES

Indices = NDArray[np.intp]

HEADER = np.dtype(
    [
        ("length", "<u2"),
        ("reserved", "<u2"),
        ("redundancy_sn", "<u4"),
        ("safety_length", "<u2"),
        ("type", "<u2"),
        ("ids", "<u8"),
        ("sn", "<u4"),
        ("cs", "<u4"),
        ("ts", "<u4"),
        ("cts", "<u4"),
    ]
)
_MAX_MESSAGES = 8  # in one PDU; fuller ones take the slow way
_SMALLEST_CLASS = 8  # for fewer PDUs of one length, arrays gain nothing
_CHUNK = 8192  # rows whose MD4 state fits the processor's cache


class CodeColumns(NamedTuple):
    """The code options of each PDU's connection."""

    check_code: NDArray[np.int64]  # index into CHECK_CODES
    safety_length: NDArray[np.int64]
    start: NDArray[np.uint32]
    verifies: Mask  # False for a sender whose start values are unknown


def _byte_rows(data: NDArray[np.uint8], offset: NDArray[np.int64], width: int) -> NDArray[np.uint8]:
    return gather(data, offset, f"V{width}").view(np.uint8).reshape(-1, width)


def read_headers(data: NDArray[np.uint8], offset: NDArray[np.int64]) -> NDArray[np.void]:
    return gather(data, offset, HEADER)


def select(headers: NDArray[np.void], rows: Indices) -> NDArray[np.void]:
    """`headers[rows]`, which numpy would copy field by field."""
    return headers.view(f"V{HEADERS}").take(rows).view(HEADER)


def may_be_rasta(headers: NDArray[np.void], length: NDArray[np.int64]) -> Mask:
    """True for at least every datagram that `looks_like_rasta`."""
    spare = length - headers["safety_length"] - REDUNDANCY_HEADER
    fits = (headers["length"] == length) | ((spare >= 0) & (spare <= max(CHECK_CODE_LENGTHS)))
    return np.asarray(np.isin(headers["type"], list(TYPES), kind="table") & fits)


def length_classes(length: NDArray[np.int64], wanted: Mask) -> Iterator[tuple[int, Indices]]:
    """The wanted rows by their length, which is below 2^16."""
    rows = np.flatnonzero(wanted)
    rows = rows[np.argsort(length[rows].astype(np.uint16), kind="stable")]
    for part in np.split(rows, np.flatnonzero(np.diff(length[rows])) + 1):
        if len(part) >= _SMALLEST_CLASS:
            for start in range(0, len(part), _CHUNK):
                yield int(length[part[0]]), part[start : start + _CHUNK]


def are_equal(data: NDArray[np.uint8], one: NDArray[np.int64], other: NDArray[np.int64], length: int) -> Mask:
    differs = _byte_rows(data, one, length) != _byte_rows(data, other, length)
    return ~differs.any(axis=1) if differs.any() else np.ones(len(one), bool)


def are_well_formed(
    data: NDArray[np.uint8],
    offset: NDArray[np.int64],
    headers: NDArray[np.void],
    codes: CodeColumns,
    generic_types: Mask | None,
) -> Mask:
    """Which are heartbeats or data, with fitting lengths and both codes as expected.

    With `generic_types`, a PDU that holds a generic telegram, in either byte order, does not count.
    """
    length, safety_length = headers["length"].astype(np.int64), headers["safety_length"].astype(np.int64)
    check_length = np.array([code.length for code in CHECK_CODES.values()])[codes.check_code]
    body = safety_length - SAFETY_HEADER - codes.safety_length
    fits = (headers["reserved"] == 0) & (length == REDUNDANCY_HEADER + safety_length + check_length)
    good: Mask = fits & (headers["type"] == HEARTBEAT) & (body == 0)
    rows = np.flatnonzero(fits & (headers["type"] == DATA) & (body > 2))
    good[rows] = _are_filled(data, offset[rows] + HEADERS, body[rows], generic_types)
    verified = np.zeros(len(good), bool)
    options = codes.check_code * 32 + codes.safety_length
    for option in np.flatnonzero(np.bincount(options[good])).tolist():
        for size, rows in length_classes(length, good & (options == option)):
            verified[rows] = _verify(_byte_rows(data, offset[rows], size), *divmod(option, 32), codes, rows)
    return verified


def _are_filled(
    data: NDArray[np.uint8], start: NDArray[np.int64], body: NDArray[np.int64], generic_types: Mask | None
) -> Mask:
    """Whether length-prefixed messages fill each body exactly."""
    filled = np.zeros(len(start), bool)
    rows, at, end = np.arange(len(start)), start, start + body
    for _ in range(_MAX_MESSAGES):
        head = _byte_rows(data, at, 5)
        size = head[:, 0] + head[:, 1].astype(np.int64) * 256
        usable = size > 0
        if generic_types is not None:
            usable &= ~(generic_types[head[:, 3]] | generic_types[head[:, 4]])
        at = at + 2 + size
        filled[rows[usable & (at == end)]] = True
        more = usable & (at + 2 < end)
        rows, at, end = rows[more], at[more], end[more]
        if not len(rows):
            break
    return filled


def _verify(
    pdus: NDArray[np.uint8], option: int, safety_length: int, codes: CodeColumns, rows: Indices
) -> Mask:
    check_code = list(CHECK_CODES.values())[option]
    end = pdus.shape[1] - check_code.length
    good: Mask = np.asarray((check_code.compute_rows(pdus[:, :end]) == pdus[:, end:]).all(axis=1))
    if safety_length:
        end -= safety_length
        digest = md4_rows(pdus[:, REDUNDANCY_HEADER:end], codes.start.take(rows, axis=0)).view("<u8")
        sent = np.ascontiguousarray(pdus[:, end : end + safety_length]).view("<u8")
        good &= (digest[:, : sent.shape[1]] == sent).all(axis=1) == codes.verifies[rows]
    return good
