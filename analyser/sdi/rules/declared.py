"""The rules of this layer."""

from ...core.rule import Expert, Rule

SDI_VALUE = Rule(
    "sdi-value",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3.1",
    "An enumeration value is outside the specification.",
    "0, which the published NodeSet adds to some enumerations, is a warning.",
    plugin=Expert("PROTOCOL", "Value not permitted"),
)
SDI_TYPE = Rule(
    "sdi-type",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "A data point's value has the wrong data type.",
    "The OPC UA type of each of the specification's data types is taken from the published NodeSet.",
    plugin=Expert("PROTOCOL", "Wrong data type"),
)
SDI_MISSING = Rule(
    "sdi-missing",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "An instance lacks a mandatory attribute.",
    "Only a complete, unfiltered Browse of the instance shows this.",
)
SDI_SAMPLING = Rule(
    "sdi-sampling",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.1",
    "The server samples more slowly than specified.",
    "The client asked for the specified sampling interval, or a faster one, and the server revised it to "
    "a slower one.",
)
SDI_COUNTER = Rule(
    "sdi-counter",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "A counter falls with no sign of a reset.",
    "Counters count since the last reset, so they can only rise until then.",
)
SDI_SCI_MISMATCH = Rule(
    "sdi-sci-mismatch",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "Diagnostics and SCI disagree about an element.",
    "Fires when they disagree about one operational identifier for longer than sampling and publishing "
    "explain.",
)
