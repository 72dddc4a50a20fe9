"""scapy layers for RaSTA and for every telegram of the tables. docs/python.md describes them.

A length, count or code that is left unset is computed on build. One that is given is kept, so the same
classes make valid and deliberately broken packets.
"""

from .sci.packets.rasta import RastaConnect, RastaData, RastaDisconnect, RastaRedundancy, RastaSafety
from .sci.packets.telegrams import SciTelegram, built_in_layers, telegram_layers

_TELEGRAMS = built_in_layers()
globals().update(_TELEGRAMS)

__all__ = [
    "RastaConnect",
    "RastaData",
    "RastaDisconnect",
    "RastaRedundancy",
    "RastaSafety",
    "SciTelegram",
    "telegram_layers",
]
__all__.extend(_TELEGRAMS)
