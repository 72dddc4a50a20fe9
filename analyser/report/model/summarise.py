"""Joins what RaSTA and SCI say about one connection."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ...rasta.summary import RastaEnd, RastaSummary
from ...sci.summary import PdiSummary
from ..catalogue import RULES
from .coverage import Tally, merged
from .summary import ConnectionSummary, EndSummary, Partner, PdiConnection, common, joined


def summarise(rasta: RastaSummary, sci: Sequence[PdiSummary], tally: Tally) -> ConnectionSummary:
    seen = [each for each in sci if any(each.telegrams)]
    pdis = [_pdi(each, tally) for each in seen]
    by_rule = defaultdict(list)
    for layer in (rasta.coverage, *(each.coverage for each in seen or sci)):
        for rule, entry in layer.items():
            by_rule[rule].append(entry)
    coverage = {rule: merged(by_rule[rule], "PDI connections") for rule in RULES if rule in by_rule}
    own: dict[str, Any] = {
        "ends": (_end(rasta.ends[0], 0, pdis), _end(rasta.ends[1], 1, pdis)),
        "coverage": tally.laid_over(coverage, rasta.number),
    }
    gaps = max(each.gaps for each in sci)
    return ConnectionSummary(
        **vars(rasta) | own, gaps=gaps, pdis=pdis, finding_counts=tally.totals(rasta.number)
    )


def _pdi(pdi: PdiSummary, tally: Tally) -> PdiConnection:
    one, other = (Partner(pdi.identifiers[end], pdi.names[end], pdi.role(end)) for end in (0, 1))
    own: dict[str, Any] = {"coverage": tally.laid_over(pdi.coverage, pdi.connection, pdi.number)}
    counts = tally.totals(pdi.connection, pdi.number)
    return PdiConnection(**vars(pdi) | own, ends=(one, other), finding_counts=counts)


def _end(rasta: RastaEnd, end: int, pdis: Sequence[PdiConnection]) -> EndSummary:
    named = [pdi.ends[end] for pdi in pdis if pdi.ends[end].identifier]
    own: dict[str, Any] = {
        "identifier": common(each.identifier for each in named),
        "name": joined(each.name for each in named) or rasta.name,
    }
    return EndSummary(
        **vars(rasta) | own,
        role=common(filter(None, (pdi.role(end) for pdi in pdis))),
        named=bool(named),
        telegrams=sum(pdi.telegrams[end] for pdi in pdis),
    )
