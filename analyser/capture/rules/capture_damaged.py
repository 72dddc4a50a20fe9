from ...core.rule import Rule
from ...core.scope import Cause

DAMAGED = Cause("damaged", "the capture is damaged or exceeds a limit", "a whole capture")

CAPTURE_DAMAGED = Rule(
    "capture-damaged",
    "warning",
    "Capture",
    "capture",
    "The capture ends inside a record, is corrupt, or exceeds a limit.",
    "All that could be read is analysed. Unless that holds an error, the verdict is inconclusive.",
    omits=DAMAGED,
)
