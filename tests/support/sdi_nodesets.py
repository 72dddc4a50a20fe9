"""Small NodeSets of an invented EULYNX model and plant, and a session with that plant."""

from asyncua import ua

from samples.opcua import MODEL, NAMESPACES, OBJECTS, PLANT, reference, variant
from tests.support.sdi_cases import started

HEATER = ua.NodeId(7001, MODEL)


def nodeset(nodes, model=NAMESPACES[MODEL], required=()):
    """Namespace 1 is EULYNX's generic one, and 2 the plant's."""
    needs = "".join(f'<RequiredModel ModelUri="{uri}"/>' for uri in required)
    return f"""<?xml version="1.0" encoding="utf-8"?>
<UANodeSet><NamespaceUris><Uri>{NAMESPACES[MODEL]}</Uri><Uri>{NAMESPACES[PLANT]}</Uri></NamespaceUris>
<Models><Model ModelUri="{model}" Version="9.1">{needs}</Model></Models>
{nodes}
</UANodeSet>
"""


def entry(kind, key, name, *references, inside="", **attributes):
    """A reference is its type and target; a type that begins with "-" is followed backwards."""
    listed = "".join(
        f'<Reference ReferenceType="{how.lstrip("-")}" IsForward="{int(how[0] != "-")}">{to}</Reference>'
        for how, to in references
    )
    more = "".join(f' {key}="{value}"' for key, value in attributes.items())
    inside = f"<References>{listed}</References>{inside}"
    return f'<{kind} NodeId="{key}" BrowseName="{name}"{more}>{inside}</{kind}>\n'


def object_type(key, name, supertype):
    return entry("UAObjectType", key, name, ("-HasSubtype", supertype))


def _variable(owner, name, data_type, rule="i=80", **attributes):
    references = ("-HasComponent", f"ns=1;i={owner}"), ("HasModellingRule", rule)
    return entry(
        "UAVariable", f"ns=1;s={owner}.{name}", f"1:{name}", *references, DataType=data_type, **attributes
    )


def _enumeration(number, name, **values):
    fields = "".join(f'<Field Name="{label}" Value="{value}"/>' for label, value in values.items())
    inside = f"<Definition>{fields}</Definition>"
    return entry("UADataType", f"ns=1;i={number}", f"1:{name}", ("-HasSubtype", "i=29"), inside=inside)


TYPES = nodeset(
    object_type("ns=1;i=7000", "1:ApplianceType", "i=58")
    + _variable(7000, "Label", "String", "i=78")
    + object_type("ns=1;i=7001", "1:PointHeaterType", "ns=1;i=7000")
    + _variable(7001, "HeaterMode", "ns=1;i=7100", "i=78")
    + _variable(7001, "RodModes", "ns=1;i=7100", ValueRank=1)
    + _variable(7001, "Power", "i=26")
    + _variable(7001, "RunTime", "i=290")
    + _variable(7001, "Curve", "Float", ValueRank=2)
    + _variable(7001, "&lt;Rod&gt;", "Float", "i=11510")
    + _enumeration(7100, "HeaterMode", Off=1, Heating=2)
    # These differ from the specification.
    + object_type("ns=1;i=1022", "1:TvpSectionAxleCounterType", "ns=1;i=1075")
    + _variable(1022, "FillingLevel", "String")
    + _variable(1022, "OccupancyStatus", "ns=1;i=7101")
    + _variable(1022, "Colour", "String", "i=78")
    + _enumeration(7101, "OccupancyStatus", Vacant=1, Haunted=9)
)
INSTANCES = nodeset(
    object_type("ns=2;i=1", "2:AcmeHeaterType", "ns=1;i=7001")
    + entry("UAObject", "ns=2;s=H2", "2:H2", ("HasTypeDefinition", "ns=2;i=1"))
    + entry("UAVariable", "ns=2;s=H2.HeaterMode", "2:HeaterMode", ("-HasComponent", "ns=2;s=H2")),
    NAMESPACES[PLANT],
    [NAMESPACES[MODEL]],
)


def heaters():
    """The frames of a session, and its findings of sdi-value and sdi-type with TYPES and INSTANCES."""
    client = started([])
    client.browse(OBJECTS, [reference("H1", HEATER)])
    client.browse(
        "H1", [reference(f"H1.{name}") for name in ("HeaterMode", "RodModes", "Power", "RunTime", "Curve")]
    )
    client.discover("G1", ua.NodeId(1022, MODEL))
    values = [
        ("H1.HeaterMode", 2, None),
        ("H1.HeaterMode", 3, "sdi-value"),
        ("H1.RodModes", variant([1, 2]), None),
        ("H1.RodModes", variant([1, 0]), "sdi-value"),
        ("H1.Power", variant(5, "Byte"), None),
        ("H1.Power", variant(0.5, "Float"), None),
        ("H1.Power", variant("5", "String"), "sdi-type"),
        ("H1.RunTime", variant(1.0, "Double"), None),
        ("H1.RunTime", 1, "sdi-type"),
        ("H1.Curve", variant([[1.0, 2.0], [3.0, 4.0]], "Float"), None),
        ("H1.Curve", variant([1.0], "Float"), "sdi-type"),
        ("H2.HeaterMode", 0, "sdi-value"),
        ("G1.FillingLevel", variant(0, "UInt16"), None),
        ("G1.OccupancyStatus", 9, "sdi-value"),
    ]
    findings = [(client.read({path: value}), rule, "error") for path, value, rule in values]
    return client.frames, [finding for finding in findings if finding[1]]


def write_nodesets(folder, *texts):
    paths = [folder / f"model{number}.xml" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return paths
