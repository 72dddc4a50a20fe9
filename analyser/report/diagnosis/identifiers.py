"""Misspelt and misplaced identifiers."""

from collections.abc import Iterator

from ....tables.errors import nearest
from ...core.finding import Finding
from ...core.text import quoted
from .story import Case, Story


def stories(case: Case) -> Iterator[Story]:
    if not (found := case.of("wrong-identifier")):
        return
    first, count = found[0], case.count("wrong-identifier")
    sender = case.name(first.telegram.end) if first.telegram else "one end"
    more = f", the first of {count:,} wrong identifiers" if count > 1 else ""
    text = (
        f"The connection got as far as {case.progress()}, but {sender} uses {mistake(case, first)} "
        f"({case.at(first.place)}{more})."
    )
    setup = case.report.setup
    others = "its partner's" + (" and the site data" if setup.site_file or setup.identifier_lists else "")
    check = f"Likely it is misspelt or misplaced: compare the configuration of {sender} with {others}."
    # An element that is misspelt is also missing under its right name.
    explains_missing = 0 < len(case.of("missing-element")) <= count
    rules = ["wrong-identifier", *(["missing-element"] if explains_missing else [])]
    yield case.story("wrong-identifier", text, check, [first.place], rules)


def mistake(case: Case, finding: Finding) -> str:
    """What a finding of wrong-identifier amounts to, in a few words."""
    telegram, connection = finding.telegram, case.subject
    if telegram is None:
        return "a wrong identifier"
    technical = connection.ends[telegram.end].identifier, connection.ends[1 - telegram.end].identifier
    if telegram.receiver == technical[0] or telegram.sender == technical[1]:
        return "an identifier in the wrong place, likely with sender and receiver swapped"
    site = case.report.setup.site
    known = {*filter(None, technical), *connection.elements, *(connection.settings.elements or ())}
    known |= {name for entry in site.connections for name in (entry.primary, entry.secondary) if name}
    known = known.union(*site.listed.values())
    # The finding has weighed site file, version check and initial report, so only what it names will do.
    used = (telegram.content.element, telegram.sender, telegram.receiver)
    named = [name for name in used if name and quoted(name) in finding.message]
    if not named:
        return "a wrong identifier"
    wrong = min(named, key=lambda name: (name in known, finding.message.index(quoted(name))))
    meant = nearest(wrong, (name for name in known - {wrong} if quoted(name) in finding.message), 0)
    return f"the wrong identifier {quoted(wrong)}" + (f", likely for {quoted(meant)}" if meant else "")
