"""What a rule is. Each stands in a file of its layer's `rules` folder, where it is found unasked."""

import pkgutil
from collections.abc import Iterator, Mapping
from importlib import import_module
from types import ModuleType
from typing import Literal, NamedTuple

import msgspec

from ...tables.errors import InputError, did_you_mean
from .scope import Cause

Severity = Literal["error", "warning", "info"]
Group = Literal["Telegrams", "PDI connection", "RaSTA", "TLS", "Capture", "SDI-TDS"]

_PROTOCOLS = {"Telegrams": "sci", "PDI connection": "sci", "RaSTA": "rasta", "SDI-TDS": "sdi"}


class Expert(NamedTuple):
    """How the plugin shows a rule that it raises too."""

    group: Literal["MALFORMED", "PROTOCOL", "SEQUENCE", "CHECKSUM"]  # Wireshark's
    summary: str


class Rule(msgspec.Struct, frozen=True, eq=False):
    name: str
    level: Severity
    group: Group
    requirement: str  # cited where a finding names nothing more exact
    summary: str
    detail: str
    idle: str = ""  # why it had nothing to judge, where its check knows no more particular reason
    plugin: Expert | None = None
    omits: Cause | None = None  # each finding says that traffic went unjudged, even if the rule is off

    @property
    def expert(self) -> str | None:
        """The plugin's expert field."""
        return f"{_PROTOCOLS[self.group]}.expert.{self.name.replace('-', '_')}" if self.plugin else None


class Coverage(NamedTuple):
    status: Literal["passed", "failed", "warning", "noted", "not exercised"]
    reason: str = ""  # why it was not exercised, or what limits a pass


def rule_files(folder: ModuleType) -> Iterator[ModuleType]:
    for file in pkgutil.iter_modules(folder.__path__):
        yield import_module(f"{folder.__name__}.{file.name}")


def rule_named(rules: Mapping[str, Rule], name: str, place: str) -> Rule:
    key = name.strip().lower().replace("_", "-")
    if key not in rules:
        raise InputError(f'{place}: there is no rule "{name}"{did_you_mean(key, rules)}')
    return rules[key]
