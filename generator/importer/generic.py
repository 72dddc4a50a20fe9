"""Settles what only the generic specification has: the protocol types, and the PDI connection's telegrams."""

import re

from ...tables.model import Protocol, Tables
from . import conventions as known
from .draft import MAX_NAME_LENGTH, Draft
from .pages import Line

_PROTOCOL = known.pattern(r"0x([0-9a-f]{2})(?: (?:Electronic Interlocking\W+)?(.+))?")


def finish_generic(draft: Draft, prose: list[Line], tables: Tables) -> None:
    draft.name = tables.generic.name
    draft.protocols = _protocols(draft, prose, tables)
    for telegram in draft.telegrams:
        # Repeats of generic telegrams are not judged, so there are no events among them.
        telegram.kind = "command" if telegram.kind == "command" else "status"
        current = tables.generic.telegrams.get(telegram.type)
        if current and current.name != telegram.name:
            telegram.notes.append(
                f'the text calls it "{telegram.name}"; the PDI state machines need this name'
            )
            telegram.name = current.name


def _protocols(draft: Draft, prose: list[Line], tables: Tables) -> list[Protocol]:
    current = {protocol.type: protocol for protocol in tables.generic.protocols}
    protocols = {}
    for match in filter(None, (_PROTOCOL.fullmatch(line.text) for line in prose)):
        number, name = int(match[1], 16), (match[2] or match[0])[:MAX_NAME_LENGTH]
        if number not in current:
            is_system = re.search(r"adjacent|external|system|centre", name, re.IGNORECASE)
            current[number] = Protocol(name, number, "adjacent system" if is_system else "field element")
            draft.notes.append(
                f'protocol type 0x{number:02X} "{name}" is new; its kind of partner is a guess'
            )
        protocols[number] = current[number]
    if not protocols:
        draft.notes.append("the list of protocol types was not found; the built-in one was taken")
        return list(current.values())
    draft.notes.append("the protocol types' short names and kinds of partner are those of the built-in table")
    return list(protocols.values())
