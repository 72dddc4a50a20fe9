from ...core.rule import Rule

UNREADABLE_TRAFFIC = Rule(
    "unreadable-traffic",
    "info",
    "Capture",
    "capture",
    "Some traffic that is, or may be, railway traffic cannot be read.",
    "Encrypted links, frames of an unknown kind, or values whose subscription was not captured. Where that "
    "prevents a pass, ignoring this rule by name accepts the narrower scope.",
)
