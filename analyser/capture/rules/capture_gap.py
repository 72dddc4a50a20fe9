from ...core.rule import Rule

CAPTURE_GAP = Rule(
    "capture-gap",
    "info",
    "Capture",
    "capture",
    "The capture, not the link, lost or cut frames.",
    "The peer confirmed PDUs that were not seen, or the snap length cut them. What the gap makes "
    "unknowable is not judged.",
)
