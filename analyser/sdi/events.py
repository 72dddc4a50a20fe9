"""Data point values and log events, as they were seen in a capture."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..core.place import Place, Placed
from ..core.text import iso_time, printable, quoted

Value = bool | int | float | str | None | list["Value"]
Via = Literal["read", "publish", "republish", "history"]

_SHOWN_ITEMS = 8


class NamedValue(NamedTuple):
    """A value that JSON can hold, and its name in the enumeration."""

    value: Value
    label: str | None

    def __str__(self) -> str:
        return f"{printable(self.label)} ({self.value})" if self.label else _shown(self.value)


def _shown(value: Value) -> str:
    if isinstance(value, list):
        more = f", ... ({len(value):,} in all)" if len(value) > _SHOWN_ITEMS else ""
        return f"[{', '.join(map(_shown, value[:_SHOWN_ITEMS]))}{more}]"
    if isinstance(value, str):
        return quoted(value)
    return "no value" if value is None else str(value).lower()


@dataclass(slots=True, eq=False)
class Diagnostic(Placed):
    """What a data point's value and a log event have in common."""

    place: Place
    interface: str  # "SDI-TDS"
    sender: str  # the server
    receiver: str  # the client
    via: Via
    instance: str  # its BrowseName
    class_name: str | None  # of the instance
    identifier: str | None  # the instance's operational identifier, without padding
    holders: tuple[
        str, ...
    ]  # that identifier, or else those of the sections or points that hold the instance
    name: str  # of the attribute, or of the event's class
    fields: dict[str, NamedValue]  # by attribute name in snake case
    source_time: int | None  # by the server's clock, in nanoseconds since 1970

    @property
    def summary(self) -> str:
        """The fields on one line."""
        return ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in self.fields.items())

    @property
    def element(self) -> str | None:
        return self.holders[0] if self.holders else None

    @property
    def elements(self) -> set[str]:
        """The names by which a user may ask for it."""
        return {self.instance, *self.holders}

    def record(self) -> dict[str, object]:
        """Its line of `decode --format jsonl`."""
        return {
            "capture": self.capture,
            "frame": self.frame,
            "time": self.time,
            "interface": self.interface,
            "name": self.name,
            "sender": self.sender,
            "receiver": self.receiver,
            "via": self.via,
            "instance": self.instance,
            "class": self.class_name,
            "identifier": self.identifier,
            "element": self.element,
            "elements": list(self.holders),
            "source_time": None if self.source_time is None else iso_time(self.source_time),
            **self._particulars(),
            "fields": {key: value._asdict() for key, value in self.fields.items()},
        }

    def _particulars(self) -> dict[str, object]:
        raise NotImplementedError


@dataclass(slots=True, eq=False)
class DataPoint(Diagnostic):
    """One value of one attribute. It is the only entry of `fields`."""

    value: Value  # None where the server gave none
    label: str | None
    status: str | None  # the OPC UA status code, unless it is good
    changed: bool  # it is the first value on this connection, or differs from the one before
    counterpart: tuple[str, int] | None  # the key of the SCI field that says the same, and the value there

    @property
    def attribute(self) -> str:
        return self.name

    @property
    def summary(self) -> str:
        return f"{NamedValue(self.value, self.label)}{f', {self.status}' if self.status else ''}"

    def _particulars(self) -> dict[str, object]:
        return {
            "kind": "data point",
            "attribute": self.name,
            "value": self.value,
            "label": self.label,
            "status": self.status,
            "changed": self.changed,
        }


@dataclass(slots=True, eq=False)
class LogEvent(Diagnostic):
    """An event of one of the model's event classes. `instance` is its source."""

    def _particulars(self) -> dict[str, object]:
        return {"kind": "log event", "attribute": None, "value": None, "label": None}
