"""Enters a batch's frames in the ledger, and reports what the capture layer could not read."""

from ..core.findings import Findings
from .batch import Batch
from .rules.declared import CAPTURE_DAMAGED, CAPTURE_GAP, UNREADABLE_TRAFFIC

_NOTICE_RULES = {
    "damaged": CAPTURE_DAMAGED,
    "limit": CAPTURE_DAMAGED,
    "gap": CAPTURE_GAP,
    "unreadable": UNREADABLE_TRAFFIC,
}


def account(batch: Batch, findings: Findings) -> None:
    findings.ledger.open(batch.frames)
    for notice in batch.notices:
        findings.add(_NOTICE_RULES[notice.kind], notice.place, notice.message)
