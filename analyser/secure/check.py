"""What the layer tells its rules."""

from ..core.check import Check
from ..core.findings import Findings
from ..core.rule import Coverage, Rule
from .channel import Channel
from .link import Link
from .summary import SecuredChannel


class SecureCheck(Check):
    def __init__(self, findings: Findings) -> None:
        self.findings = findings

    def review(self, channel: Channel, link: Link, now: int) -> None:
        """A channel that is, or may be, signalling has had further frames, or has ended."""

    def judged(self, rule: Rule, channels: list[SecuredChannel]) -> Coverage:
        """Of a rule with no finding."""
        read = [each.status in ("decrypted", "clear", "failed", "no data") for each in channels]
        if all(read):
            return self.coverage(rule, bool(read))
        return Coverage("passed" if any(read) else "not exercised", "a secured link could not be read")
