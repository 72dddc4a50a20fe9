"""The SCI tables as they stand in TOML. docs/table-format.md explains each key."""

from typing import Annotated, Any, Literal, TypeVar

import msgspec

from .behaviour_model import Basis, ReportRule, Setting
from .model import FieldType, HeaderPart, IdentifierKind, Partner, SentBy, TelegramKind
from .tomlfile import Section

Byte = Annotated[int, msgspec.Meta(ge=0, le=0xFF)]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
ImCodes = list[str] | Literal["unknown"] | None
Length = int | Literal["unknown"]
Names = str | list[str]
Values = int | str | list[int | str]
TermEntry = dict[str, Any]  # checked by tables.terms, which can name the term

T = TypeVar("T")


def listed(given: T | list[T]) -> list[T]:
    """One item may stand for a list of it."""
    return given if isinstance(given, list) else [given]


class ValueEntry(Section):
    label: str
    deleted: bool = False
    im_codes: ImCodes = None


class FieldEntry(Section):
    name: Name
    offset: Annotated[int, msgspec.Meta(ge=0, le=1023)]
    length: Annotated[int, msgspec.Meta(ge=1, le=1024)] = 1
    type: FieldType = "number"
    count: str | None = None
    bits: int | str | None = None
    bcd: bool = False
    signed_bits: Annotated[int, msgspec.Meta(ge=2, le=32)] | None = None
    scale: Annotated[int, msgspec.Meta(ge=1, le=1_000_000)] = 1
    unit: str = ""
    may_be_empty: bool = False
    requirement: str = ""
    filter_aliases: list[str] = []
    values: dict[str, str | ValueEntry] = {}
    values_of: str | None = None


class LayoutEntry(Section):
    name: Name
    length: Length
    when: dict[str, Values] = {}
    repeat_key: list[str] | None = None
    field: list[FieldEntry] = []


class TelegramEntry(Section, kw_only=True):
    name: Name
    type: Annotated[int, msgspec.Meta(ge=0, le=0xFFFF)]
    kind: TelegramKind
    sent_by: SentBy
    sender: IdentifierKind = "technical"
    receiver: IdentifierKind = "technical"
    about: str = ""
    length: Length
    section: str = ""
    requirements: dict[HeaderPart, str] = {}
    partner: Partner | None = None
    repeat_key: list[str] = []
    answered_by: list[str] = []
    resent_once: bool = False
    im_codes: ImCodes = None
    field: list[FieldEntry] = []
    layout: Annotated[list[LayoutEntry], msgspec.Meta(max_length=500)] = []


class RowEntry(Section, kw_only=True):
    basis: Basis = "inferred"
    requirement: str = ""


class CommandEntry(RowEntry):
    command: Names
    answers: Names
    settled_by: Names = []
    unless: Names = []
    until: Names = []
    owed: bool = True
    within_ms: Annotated[int, msgspec.Meta(ge=1, le=3_600_000)] | None = None
    setting: Setting | None = None


class ReportEntry(RowEntry):
    report: Names
    after: Names = []
    ignoring: Names = []
    during: Names = []
    above: str | None = None
    initial: bool = False
    needs: Names = []
    rule: ReportRule = "uncommanded-change"


class ExcludedEntry(RowEntry):
    report: Names


class AspectEntry(Section):
    fields: Annotated[list[str], msgspec.Meta(min_length=1)]
    stop: Byte
    proceed: Values
    none: Byte


class DocumentEntry(Section):
    name: Name
    document: str = ""
    version: str = ""


class InterfaceEntry(DocumentEntry, kw_only=True):
    protocol_type: Byte
    pdi_version: Byte | None = None
    partner: Partner
    source: Literal["specification", "implementation"] = "specification"
    element: str | None = None


class ProtocolEntry(Section):
    name: Name
    type: Byte
    partner: Partner


class InterfaceFile(Section):
    format: Literal[1]
    interface: InterfaceEntry
    telegram: list[TelegramEntry]
    terms: dict[Name, TermEntry] = {}
    command: list[CommandEntry] = []
    report: list[ReportEntry] = []
    excluded: list[ExcludedEntry] = []
    aspect: AspectEntry | None = None


class GenericFile(Section):
    format: Literal[1]
    generic: DocumentEntry
    header: list[FieldEntry]
    protocol: list[ProtocolEntry]
    telegram: list[TelegramEntry]


class TransitionEntry(Section):
    states: list[str]
    sent_by: SentBy
    telegram: str
    to: str | None = None
    when: dict[str, int] = {}
    requirement: str = ""


class MachineEntry(Section):
    partner: Partner
    start: str
    states: dict[str, str]
    transitions: list[TransitionEntry]
    groups: dict[str, list[str]] = {}
    document: str = ""
    section: str = ""
    timeout_requirement: str = ""


class PdiFile(Section):
    format: Literal[1]
    machine: list[MachineEntry]
