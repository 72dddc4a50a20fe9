"""The rules of this layer."""

from ...core.rule import Rule
from ...core.scope import Cause

CAPTURE_DAMAGED = Rule(
    "capture-damaged",
    "warning",
    "Capture",
    "capture",
    "The capture ends inside a record, is corrupt, or exceeds a limit.",
    "All that could be read is analysed. Unless that holds an error, the verdict is inconclusive.",
    omits=Cause("damaged", "the capture is damaged or exceeds a limit", "a whole capture"),
)
CAPTURE_GAP = Rule(
    "capture-gap",
    "info",
    "Capture",
    "capture",
    "The capture, not the link, lost or cut frames.",
    "The peer confirmed PDUs that were not seen, or the snap length cut them. What the gap makes "
    "unknowable is not judged.",
)
UNREADABLE_TRAFFIC = Rule(
    "unreadable-traffic",
    "info",
    "Capture",
    "capture",
    "Some traffic cannot be read.",
    "TLS, encrypted OPC UA, or values whose subscription was not captured.",
)
