"""Puts what the layer above has decrypted back into a batch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .arrays import Bytes, Mask, Numbers, groups, join, take
from .batch import PADDING, Batch, Framer, Kind, Rows
from .streams.connections import MAX_STREAMS
from .streams.cutter import Cutter, Pieces, cut


class Plaintext:
    def __init__(self, framers: Sequence[Framer]) -> None:
        self._framers = [framer for framer in framers if framer.kind != Kind.TLS]
        self._cutters: dict[int, Cutter] = {}  # by flow, the least recently used first

    def kind(self, flow_id: int) -> Kind | None:
        """What a stream has turned out to carry."""
        cutter = self._cutters.get(flow_id)
        return cutter.framer.kind if cutter and cutter.framer else None

    def forget(self, flow_id: int) -> None:
        """A new connection uses the flow's ports."""
        self._cutters.pop(flow_id, None)

    def hand_back(
        self,
        batch: Batch,
        taken: Numbers,
        source: Numbers,
        data: bytes | bytearray | Bytes,
        offset: Numbers,
        length: Numbers,
        after_gap: Mask,
    ) -> Batch:
        """The batch without the rows `taken`, and with the messages in the pieces of `data`.

        Each piece is the plaintext of its `source` row. Those of TLS rows are cut as streams, and each other
        is one message.
        """
        array, rows = np.frombuffer(data, np.uint8), batch.rows()
        pieces = take(rows, source)._replace(
            offset=offset, length=length, wire_length=length, after_gap=after_gap
        )
        streamed = pieces.kind == Kind.TLS
        cut_out, messages = self._cut(array, take(pieces, streamed))
        whole = take(pieces, ~streamed)
        kept = np.ones(len(batch), np.bool_)
        kept[taken] = False
        buffers, tables, size = [], [], 0
        for buffer, table in ((batch.data, take(rows, kept)), (array, whole), (cut_out, messages)):
            tables.append(table._replace(offset=table.offset + size))
            if len(table.offset):
                buffers.append(buffer)
                size += len(buffer)
        new = join(tables)
        order = np.argsort(new.source, kind="stable")
        new, secured = take(new, order), order >= len(tables[0].offset)
        flow, of_row = batch.flow, new.source
        return replace(
            batch,
            data=np.concatenate((*buffers, np.zeros(PADDING, np.uint8))),
            flow=lambda row: (
                flow(of_row.item(row))._replace(secured=True) if secured[row] else flow(of_row.item(row))
            ),
            **new.columns(),
        )

    def _cut(self, data: Bytes, records: Rows) -> tuple[Bytes, Rows]:
        order, firsts = groups(records.flow_id)
        records = take(records, order)
        cutters: list[Cutter] = []
        for flow_id, after_gap in zip(
            records.flow_id[firsts].tolist(), records.after_gap[firsts].tolist(), strict=True
        ):
            known = self._cutters.pop(flow_id, None)
            cutters.append(known or Cutter(self._framers, from_start=not after_gap))
            self._cutters[flow_id] = cutters[-1]
        for flow_id in list(self._cutters)[:-MAX_STREAMS]:
            del self._cutters[flow_id]
        stream = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(order)))
        pieces = Pieces(
            stream, records.offset, records.length, records.after_gap, np.zeros(len(order), np.bool_)
        )
        buffer, messages, completing = cut(data, cutters, pieces)
        kinds = np.array([each.framer.kind if each.framer else 0 for each in cutters], np.uint8)
        return buffer, take(records, completing)._replace(
            offset=messages.offset,
            length=messages.length,
            wire_length=messages.wire_length,
            after_gap=messages.after_gap > 0,
            kind=kinds[stream[completing]],
        )
