"""The rows of a batch that may be RaSTA, with their headers."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...capture.batch import Batch, Kind
from ..columns import Indices, first_equal, mixed, read_headers, select
from ..pdu import CHECK_CODE_LENGTHS, IDS, REDUNDANCY_HEADER, TYPES

_IS_TYPE = np.isin(np.arange(1 << 16, dtype=np.uint16), list(TYPES), kind="table")


class Candidates(NamedTuple):
    """At least every row that `Network.receive` would take for RaSTA."""

    row: Indices
    headers: NDArray[np.void]
    flow: NDArray[np.uint64]
    ids: NDArray[np.uint64]  # 0 where it is too short to have any
    first: Indices  # the first candidate with the same flow and IDs
    others: Indices  # the rows that are left


def candidates(batch: Batch, rows: Indices, known_flows: Collection[int]) -> Candidates:
    chosen = slice(None) if len(rows) == len(batch) else rows
    flow, length, wire_length = batch.flow_id[chosen], batch.length[chosen], batch.wire_length[chosen]
    headers = read_headers(batch.data, batch.offset[chosen])
    ours = _IS_TYPE[headers["type"]] & (headers["length"] == wire_length)
    others = np.flatnonzero(~ours)
    if len(others):
        spare = wire_length - headers["safety_length"] - REDUNDANCY_HEADER
        ours |= _IS_TYPE[headers["type"]] & (spare >= 0) & (spare <= max(CHECK_CODE_LENGTHS))
        ours |= (batch.kind[chosen] == Kind.RASTA) | (length < np.minimum(wire_length, IDS.stop))
        # On a flow that carries RaSTA, anything else is a damaged PDU.
        flows = np.concatenate((flow[ours], np.array(list(known_flows), np.uint64)))
        ours[others] = first_equal(np.concatenate((flows, flow[others])))[len(flows) :] < len(flows)
        others, kept = rows[~ours], np.flatnonzero(ours)
        rows, headers, flow, length = rows[kept], select(headers, kept), flow[kept], length[kept]
    ids = np.where(length >= IDS.stop, headers["ids"], 0)
    return Candidates(rows, headers, flow, ids, first_equal(mixed(flow, ids)), others)
