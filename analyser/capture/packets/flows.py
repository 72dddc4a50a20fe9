"""Numbers for the directions of conversations. That of the reverse direction differs in the lowest bit."""

import ipaddress
from functools import lru_cache
from typing import Protocol

import numpy as np

from ..arrays import Bytes, Hashes, Numbers, gather, groups, stir
from ..batch import Endpoint, Flow
from .ip import UDP, Packets

MAX_CONVERSATIONS = 32_768  # whose VLANs are remembered
_ONE, _PORT_BITS = np.uint64(1), np.uint64(16)


class Addressed(Protocol):
    """A table of what UDP or TCP carries."""

    @property
    def addresses(self) -> Numbers: ...
    @property
    def address_length(self) -> Numbers: ...
    @property
    def ports(self) -> Numbers: ...
    @property
    def vlan(self) -> Numbers: ...


def flow_ids(data: Bytes, packets: Packets, ports: Numbers, protocol: int) -> Hashes:
    """A hash of addresses, ports and protocol."""
    both = gather(data, packets.addresses, "<u8")
    source, destination = both << np.uint64(32), both & np.uint64(0xFFFF_FFFF << 32)
    if len(long := np.flatnonzero(packets.address_length == 16)):
        words = gather(data, packets.addresses[long], "V32").view("<u8").reshape(-1, 4).T
        source[long] = stir(stir(words[0] + _ONE) ^ words[1])
        destination[long] = stir(stir(words[2] + _ONE) ^ words[3])
    source ^= ports.view(np.uint64) >> _PORT_BITS
    destination ^= ports.view(np.uint64) & np.uint64(0xFFFF)
    ids = stir(
        stir(np.minimum(source, destination) + np.uint64(protocol << 16)) ^ np.maximum(source, destination)
    )
    ids = stir(ids) << _ONE  # so that any of its bits can index a table
    ids |= source > destination
    return ids


def in_vlans(ids: Hashes, vlan: Numbers) -> Hashes:
    return ids ^ stir(vlan.astype(np.uint64)) << _ONE if vlan.any() else ids


class Vlans:
    """Gives both directions of a TCP connection one VLAN, although a mirror port may tag only one."""

    def __init__(self) -> None:
        # By conversation: for each network, the VLAN that it goes by and the one seen in each direction.
        self._networks: dict[int, list[list[int | None]]] = {}

    def of(self, ids: Hashes, vlan: Numbers) -> Numbers:
        order, firsts = groups(in_vlans(ids, vlan))
        seen = list(zip(ids[order[firsts]].tolist(), vlan[order[firsts]].tolist(), strict=True))
        present = set(seen)
        names = {
            (flow_id, tag): self._name(flow_id, tag, paired=(flow_id ^ 1, tag) in present)
            for flow_id, tag in sorted(seen, key=lambda each: (each[0] ^ 1, each[1]) not in present)
        }
        for key in (
            list(self._networks)[:-MAX_CONVERSATIONS] if len(self._networks) > MAX_CONVERSATIONS else ()
        ):
            del self._networks[key]
        if all(tag == name for (_, tag), name in names.items()):
            return vlan
        named = np.empty_like(vlan)
        named[order] = np.repeat([names[each] for each in seen], np.diff(firsts, append=len(order)))
        return named

    def _name(self, flow_id: int, tag: int, *, paired: bool) -> int:
        networks = self._networks[flow_id >> 1] = self._networks.pop(flow_id >> 1, [])
        own = 1 + (flow_id & 1)
        network = next((each for each in networks if tag in (each[own], each[0])), None)
        if not network and not paired:
            network = next((each for each in networks if each[own] is None), None)
        if not network:
            networks.append(network := [tag, None, None])
        network[own] = tag
        return network[0] or 0


def read_flow(data: Bytes, protocol: int, table: Addressed, row: int) -> Flow:
    at, length, ports = table.addresses.item(row), table.address_length.item(row), table.ports.item(row)
    source = Endpoint(address(data[at : at + length].tobytes()), ports >> 16)
    destination = Endpoint(address(data[at + length : at + 2 * length].tobytes()), ports & 0xFFFF)
    return Flow("udp" if protocol == UDP else "tcp", source, destination, vlan=table.vlan.item(row))


@lru_cache(4096)
def address(packed: bytes) -> str:
    return str(ipaddress.ip_address(packed))
