"""The rules of this layer, under their former import path."""

from .capture_damaged import CAPTURE_DAMAGED
from .capture_gap import CAPTURE_GAP
from .unreadable_traffic import UNREADABLE_TRAFFIC

__all__ = ["CAPTURE_DAMAGED", "CAPTURE_GAP", "UNREADABLE_TRAFFIC"]
