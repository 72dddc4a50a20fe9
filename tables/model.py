"""The typed model of the SCI tables, shared by generator and analyser."""

from collections.abc import Mapping
from functools import cached_property
from typing import Literal

import msgspec
from msgspec import Struct

from .behaviour_model import Behaviour
from .field_model import MAX_NUMBER_LENGTH as MAX_NUMBER_LENGTH
from .field_model import Field as Field
from .field_model import FieldType as FieldType
from .field_model import ImCodes as ImCodes
from .field_model import Ranges, within
from .field_model import Value as Value
from .field_model import snake_case as snake_case

Role = Literal["primary", "secondary"]
SentBy = Literal["primary", "secondary", "either"]
Partner = Literal["field element", "adjacent system"]
IdentifierKind = Literal["technical", "operational", "unknown"]  # "unknown" is not judged
TelegramKind = Literal["command", "status", "event"]
HeaderPart = Literal["sent_by", "sender", "receiver"]

HEADER_LENGTH = 43
MAX_TELEGRAM_LENGTH = 1024


def citation(document: str, section: str, *requirements: str) -> str:
    """As findings cite: "Eu.Doc.93 3.4.2, Eu.SCI-XX.PDI.92". Any part may be empty."""
    return ", ".join(dict.fromkeys(filter(None, (f"{document} {section}".strip(), *requirements))))


class TelegramType(Struct, frozen=True, eq=False):
    """One telegram definition."""

    name: str
    type: int
    kind: TelegramKind
    sent_by: SentBy
    sender: IdentifierKind
    receiver: IdentifierKind
    length: int | None  # without a counted field; None where the layout is unknown
    fields: tuple[Field, ...]
    about: str = ""  # the kind of element that it names, where the interface has several
    section: str = ""
    requirements: Mapping[HeaderPart, str] = msgspec.field(default_factory=dict)
    partner: Partner | None = None  # set where only one kind of interface uses it
    repeat_key: tuple[Field, ...] = ()  # beside the element
    answered_by: tuple[int, ...] = ()  # by any of its rows
    resent_once: bool = False  # its initial report may come again, unchanged, once established
    im_codes: ImCodes = None
    layouts: "tuple[TelegramType, ...]" = ()  # the same telegram with other fields
    layout: str = ""  # the name of this one, if it is such a layout
    when: tuple[tuple[Field, Ranges], ...] = ()  # the values that choose it; else its length does

    @property
    def shortest(self) -> int:
        """Its length, or where that is unknown, the end of the fields that open it."""
        return self.length or max((f.offset + f.length for f in self.fields), default=HEADER_LENGTH)

    @property
    def all_fields(self) -> tuple[Field, ...]:
        """Those of every layout."""
        return tuple(dict.fromkeys(field for layout in (self, *self.layouts) for field in layout.fields))

    def layout_of(self, raw: bytes, order: Literal["little", "big"]) -> "TelegramType":
        """Among the layouts that its values choose, or else the others: that of its length, or the first."""
        chosen = [layout for layout in self.layouts if layout.when and layout._is_chosen(raw, order)]
        chosen = chosen or [self, *(layout for layout in self.layouts if not layout.when)]
        return next((layout for layout in chosen if layout.length == len(raw)), chosen[0])

    def _is_chosen(self, raw: bytes, order: Literal["little", "big"]) -> bool:
        return all(
            field.offset + field.length <= len(raw)
            and within(field.read(raw[field.offset : field.offset + field.length], order), ranges)
            for field, ranges in self.when
        )

    @property
    def counted(self) -> Field | None:
        """The field of variable length, which can only be the last."""
        return self.fields[-1] if self.fields and self.fields[-1].count else None


class Table(Struct, frozen=True, eq=False, kw_only=True):
    name: str
    document: str
    version: str
    telegrams: dict[int, TelegramType]
    path: str
    sha256: str
    source: Literal["specification", "implementation"] = "specification"

    def cite(self, section: str, requirement: str = "") -> str:
        return citation(self.document or self.name, section, requirement)


class Protocol(Struct, frozen=True):
    """A protocol type, listed by the generic specification or brought in by a table."""

    name: str
    type: int
    partner: Partner


class Generic(Table, frozen=True, kw_only=True):
    header: tuple[Field, ...]
    protocols: tuple[Protocol, ...]


class Interface(Table, frozen=True, kw_only=True):
    protocol_type: int
    pdi_version: int | None  # None: used for any version that has no table of its own
    partner: Partner
    element: str | None  # key of the payload ID that names the element; else the operational identifier does
    behaviour: Behaviour = msgspec.field(default_factory=Behaviour)

    @property
    def key(self) -> str:
        """The middle of its Wireshark filter names: "tds" for SCI-TDS."""
        return snake_case(self.name).removeprefix("sci_")


class Transition(Struct, frozen=True):
    states: frozenset[str]
    sent_by: SentBy
    telegram: int | Literal["command", "message"]  # a generic type, or any such telegram of the interface
    to: str | None  # None: the state stays
    when: tuple[tuple[Field, int], ...] = ()
    requirement: str = ""  # by which the sender sends it; empty where the step is inferred

    def meets(self, values: Mapping[str, int]) -> bool:
        """`values` are by field key. A field that they lack meets every condition."""
        return all(values.get(field.key, value) == value for field, value in self.when)


class Machine(Struct, frozen=True, eq=False):
    """The PDI connection's state machine, as an observer of both partners sees it."""

    partner: Partner
    start: str
    states: dict[str, str]  # name to description
    transitions: tuple[Transition, ...]
    path: str
    sha256: str
    document: str = ""
    section: str = ""
    timeout_requirement: str = ""  # of the time that the establishment may take

    def cite(self, telegram: int | str, sender: Role | None, values: Mapping[str, int]) -> str:
        """The requirements that say when `telegram` may be sent. Empty for a machine that names none."""
        requirements = (
            step.requirement
            for step in self.transitions
            if step.telegram == telegram and step.meets(values)
            if sender is None or step.sent_by in (sender, "either")
        )
        return citation(self.document, self.section, *requirements)


class Tables(Struct, frozen=True, eq=False, dict=True):
    """Everything that was loaded."""

    generic: Generic
    interfaces: tuple[Interface, ...]  # by protocol type, then oldest PDI version first
    machines: dict[Partner, Machine] = msgspec.field(default_factory=dict)

    @cached_property
    def protocols(self) -> dict[int, Protocol]:
        listed = {protocol.type: protocol for protocol in self.generic.protocols}
        for interface in self.interfaces:
            listed[interface.protocol_type] = Protocol(
                interface.name, interface.protocol_type, interface.partner
            )
        return dict(sorted(listed.items()))

    def interface(self, protocol_type: int, pdi_version: int | None = None) -> Interface | None:
        """The table for a connection: by its version check, or the newest where that was not captured."""
        loaded = [table for table in self.interfaces if table.protocol_type == protocol_type]
        if pdi_version is not None:
            loaded = [table for table in loaded if table.pdi_version in (pdi_version, None)]
        return loaded[-1] if loaded else None
