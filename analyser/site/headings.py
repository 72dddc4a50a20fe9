"""What the heading of a column in an identifier list means."""

import re
import unicodedata
from enum import IntEnum
from typing import NamedTuple


class Role(IntEnum):
    """From NAME upwards a column may hold the elements; the higher, the surer."""

    OTHER = 0  # a usual heading of a column that is of no use here
    OWNER = 1
    NAME = 2  # "Name"
    KIND = 3  # "TVPS"
    KIND_AND_NAME = 4  # "TVPS name"
    OPERATIONAL = 5  # "Operational identifier"


class Heading(NamedTuple):
    role: Role
    kind: str = ""  # "section", "point" or "boundary"; empty if the column may hold any


# Patterns for headings in lower case, without accents, spaces and punctuation.
_NAME = (
    "identifiers?|identity|identification|ids?|names?|designations?|labels?"
    "|namen|bezeichn(?:er|ung|ungen)|kennung"
)
_KINDS = {
    "section": "tvps(?:s|es)?|(?:track)?(?:vacancyproving)?sections?"
    "|gfma?|(?:gleis)?(?:freimelde)?abschnitte?s?",
    "point": "tdps?|(?:train)?detectionpoints?|za?e?hlpunkte?",
    "boundary": "boundary|boundaries|(?:stellwerks)?grenzen?",
    "": "elemente?s?|objects?|objekte?",
}
_ANY_KIND = "|".join(_KINDS.values())
_OWNER = (
    "tds|traindetectionsystem|owner|secondary|subsystem|partner|(?:object)?controller|axlecounter|evaluator"
    "|(?:neighbou?r(?:ing)?|adjacent)(?:interlocking|system)?|nachbar(?:stellwerk)?|achsza?e?hl(?:er|rechner)"
)
_OPERATIONAL = re.compile(f"(?:{_ANY_KIND})?(?:operational|op|betriebliche[rs]?)(?:{_ANY_KIND})?(?:{_NAME})")
_KIND_LIST = f"(?:(?:{_ANY_KIND})(?:or|and|oder|und)?){{1,3}}"
_ELEMENT = re.compile(f"(?:({_NAME})(?:of|ofthe|des|der)?)?({_KIND_LIST})({_NAME}|no|nr|number)?")
_TECHNICAL = f"(?:technical|technischer?)(?:{_NAME})"
_OWNED_BY = re.compile(f"(?:{_OWNER})(?:{_TECHNICAL}|{_NAME})?|{_TECHNICAL}(?:(?:of)?(?:{_OWNER}))?")
_OTHER = re.compile(
    "(?:element)?(?:type?|kind|art)|no|nr|lfdnr|km|comments?|remarks?|notes?|description|location|station|length"
    "|bemerkung(?:en)?|beschreibung|kommentar|ort|interlocking|stellwerk|interface"
)
_LONGEST_HEADING = 80


def read_heading(cell: object) -> Heading | None:
    if not isinstance(cell, str) or len(cell) > _LONGEST_HEADING:
        return None
    plain = unicodedata.normalize("NFKD", re.sub(r"\(.*\)|\[.*\]", "", cell)).casefold()
    text = re.sub(r"[^a-z0-9]", "", plain)
    if _OPERATIONAL.fullmatch(text):
        return Heading(Role.OPERATIONAL)
    if element := _ELEMENT.fullmatch(text):
        kind = next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, element[2])), "")
        named = re.fullmatch(_NAME, element[1] or element[3] or "")
        return Heading(Role.KIND_AND_NAME if named else Role.KIND, kind)
    for role, pattern in ((Role.NAME, _NAME), (Role.OWNER, _OWNED_BY), (Role.OTHER, _OTHER)):
        if re.fullmatch(pattern, text):
            return Heading(role)
    return None
