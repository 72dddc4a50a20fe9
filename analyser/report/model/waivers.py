"""What became of each waiver of the site file."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from ...core.text import plural, quoted
from ...core.waiver import Waiver


class WaiverUse(NamedTuple):
    waiver: Waiver
    findings: int  # that it covers
    expired: bool  # by the end of the captures

    @property
    def status(self) -> Literal["used", "unused", "expired"]:
        return "expired" if self.expired else "used" if self.findings else "unused"

    @property
    def conditions(self) -> dict[str, str | None]:
        return {key: getattr(self.waiver, key) for key in ("primary", "secondary", "element", "telegram")}

    @property
    def subject(self) -> str:
        conditions = (f"{key} {quoted(value)}" for key, value in self.conditions.items() if value)
        return ", ".join((self.waiver.rule, *conditions))

    @property
    def outcome(self) -> str:
        covered = plural(self.findings, "finding")
        if self.expired:
            return f"expired on {self.waiver.expires}" + (f", after {covered}" if self.findings else "")
        return f"covers {covered}" if self.findings else "matched nothing"

    def __str__(self) -> str:
        return f"Waiver {self.waiver.number} ({self.subject}) {self.outcome}: {self.waiver.reason}"


def waiver_uses(waivers: Iterable[Waiver], waived: Mapping[Waiver, int], end: int) -> list[WaiverUse]:
    """`end` is the time of the last frame."""
    return [WaiverUse(waiver, waived.get(waiver, 0), waiver.has_expired(end)) for waiver in waivers]
