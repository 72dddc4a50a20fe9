"""Has scapy find the IP packet behind link headers that the array code does not know."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from .arrays import from_rows
from .links import IPV4, IPV6, Spans

ETHER_TYPES = (0x8847, 0x8848, 0x8864)  # MPLS and PPPoE

_MODULES = (
    "layers.l2",
    "layers.inet",
    "layers.inet6",
    "layers.ppp",
    "layers.dot11",
    "layers.ppi",
    "contrib.mpls",
)
_ETHER_TYPE_OF = {"IP": IPV4, "IPv6": IPV6}
_HEADER_BYTES = 512  # the IP header starts within these


def knows(link_type: int) -> bool:
    return link_type in _link_layers()


def behind_links(data: bytes, spans: Spans) -> Spans:
    """The IP packets in frames of the link types that scapy knows."""
    return _find(data, spans, with_link=True)


def behind_ether_types(data: bytes, spans: Spans) -> Spans:
    return _find(data, spans, with_link=False)


def _find(data: bytes, spans: Spans, *, with_link: bool) -> Spans:
    found = []
    with _quiet():
        for frame, kind, start, end in zip(*(column.tolist() for column in spans), strict=True):
            head = data[start : min(end, start + _HEADER_BYTES)]
            if with_link:
                layer = _first_ip(_link_layers().get(kind), head)
            else:
                ether_type = (ETHER_TYPES[0] if kind == ETHER_TYPES[1] else kind).to_bytes(2, "big")
                layer = _first_ip(_link_layers()[1], bytes(12) + ether_type + head)
            if layer and (at := head.find(layer[1])) >= 0:
                found.append((frame, layer[0], start + at, end))
    return from_rows(Spans, found)


def _first_ip(link_layer: Any, frame: bytes) -> tuple[int, bytes] | None:
    """The EtherType and the bytes of the outermost IP packet."""
    try:
        layers = list(link_layer(frame).iterpayloads()) if link_layer else []
    except Exception:  # scapy raises whatever a broken header happens to cause
        return None
    for layer in layers:
        if ether_type := _ETHER_TYPE_OF.get(type(layer).__name__):
            return ether_type, layer.original
    return None


@cache
def _link_layers() -> dict[int, Any]:
    # Importing scapy takes longer than checking a small capture.
    with _quiet():
        for module in _MODULES:
            importlib.import_module(f"scapy.{module}")
        return dict(importlib.import_module("scapy.config").conf.l2types.num2layer)


@contextmanager
def _quiet() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)
