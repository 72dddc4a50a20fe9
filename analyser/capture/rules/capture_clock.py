from ...core.rule import Rule

CAPTURE_CLOCK = Rule(
    "capture-clock",
    "info",
    "Capture",
    "capture",
    "The capture's clock stepped, or two capture points disagree about the time.",
    "The protocols' own numbers and time stamps show it. Order and durations are judged as they were on the "
    "link, and findings keep the frame numbers and times that Wireshark shows.",
)
