"""The result of a check. Each format renders this."""

from collections import Counter
from dataclasses import dataclass

from ....tables.model import Tables
from ...capture.batch import CaptureFile
from ...core.finding import Finding, Group
from ...core.rule import Coverage, Severity
from ...core.scope import Scope
from ...sci.scenarios.results import ScenarioSummary
from ...sdi.summary import DiagnosticsSummary
from ...secure.summary import SecureSummary
from ...site.setup import Setup
from .omissions import Omission
from .summary import ConnectionSummary
from .verdict import Verdict
from .waivers import WaiverUse


@dataclass
class Report:
    verdict: Verdict
    reason: str  # for the verdict, in one line
    scope: Scope
    omissions: list[Omission]  # what was not judged, by cause
    frames: int
    telegrams: int
    counts: dict[str, int]  # by rule, exact; without the waived, like `severities`
    severities: Counter[Severity]  # exact
    findings: list[Finding]  # in frame order; the first of each rule and of each group
    groups: list[Group]
    waivers: list[WaiverUse]
    captures: list[CaptureFile]
    connections: list[ConnectionSummary]
    scenarios: list[ScenarioSummary]
    secure: SecureSummary
    diagnostics: list[DiagnosticsSummary]
    coverage: dict[str, Coverage]  # of every rule, over all connections
    setup: Setup

    @property
    def exit_status(self) -> int:
        return {"pass": 0, "fail": 1, "inconclusive": 2}[self.verdict]

    @property
    def waived(self) -> int:
        return sum(use.findings for use in self.waivers)

    @property
    def unlisted(self) -> dict[str, int]:
        """By rule, the findings that are counted but not listed."""
        counted = Counter[str]()
        for group in self.groups:
            counted[group.rule] += group.count
        return dict(counted - Counter(finding.rule for finding in self.findings))

    @property
    def tables(self) -> Tables:
        return self.setup.tables
