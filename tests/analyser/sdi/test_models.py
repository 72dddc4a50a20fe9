"""Other EULYNX models, from their NodeSets."""

import re

import pytest

from railshark.analyser import check, decode
from railshark.analyser.sdi.model import load_model
from railshark.analyser.sdi.nodesets import read_nodesets
from railshark.tables.errors import InputError
from samples.conversation import write_pcapng
from tests.support.paths import SHARED, needs_shared
from tests.support.sdi_nodesets import INSTANCES, TYPES, entry, heaters, nodeset, object_type, write_nodesets


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    frames, findings = heaters()
    return write_pcapng(tmp_path_factory.mktemp("heaters") / "heaters.pcapng", frames), findings


def test_types_enumerations_and_mandatory_attributes_are_judged(session, tmp_path):
    capture, expected = session
    nodesets = write_nodesets(tmp_path, INSTANCES, TYPES)
    missing, *others = check(capture, nodesets=nodesets).findings
    assert missing.message == "H1 has no Label, which is mandatory in a PointHeater"
    assert missing.requirement == "NodeSet http://twin.eulynx.eu/generic 9.1"
    assert [(f.frame, f.rule, f.severity) for f in others] == expected
    assert (others[0].cause, others[0].element) == ("heater_mode", "H1")
    point = list(decode(capture, nodesets=nodesets))[1]
    assert (point.class_name, point.attribute, point.label) == ("PointHeater", "HeaterMode", "Heating")


def test_without_the_nodeset_they_go_into_the_ledger(session):
    report = check(session[0])
    accounts = {account.cause.code: account.count for account in report.scope.unjudged}
    assert accounts == {"opcua-no-model": 11, "opcua-no-browsing": 1}
    assert report.counts == {"unreadable-traffic": 2, "sdi-value": 1}


_CHAIN = "".join(object_type(f"ns=2;i={n}", f"2:T{n}", f"ns=2;i={n - 1}" if n else "i=58") for n in range(40))
_PARTS = "".join(
    entry("UAObject", f"ns=2;i={n}", "2:Box", ("HasComponent", f"ns=2;i={1 - n}")) for n in (0, 1)
)
_BOX = entry("UAObject", "ns=2;i=1", "2:Box")


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([INSTANCES], '"AcmeHeaterType" derives from a type that no file defines, of the model http://twin'),
        ([nodeset(_BOX, "urn:a", ["urn:b"])], "needs the model urn:b; give its NodeSet too"),
        ([nodeset(_BOX, "urn:a", ["urn:b"]), nodeset(_BOX, "urn:b", ["urn:a"])], "the models form a cycle"),
        ([TYPES.replace(">i=58<", ">ns=1;i=7001<")], "derives from itself"),
        ([TYPES.replace(">i=58<", ">ns=2;i=1<"), INSTANCES], "derives from itself"),
        ([nodeset(_PARTS)], '"Box" is a part of itself'),
        ([nodeset(_CHAIN)], "the limit of 30 supertypes"),
        (
            [TYPES.replace('Value="2"', 'Value="two"')],
            'UADataType "ns=1;i=7100": the Value "two" is no whole',
        ),
        (
            [TYPES.replace(">ns=1;i=7000<", ">ns=1;i=7100<")],
            '"PointHeaterType" derives from another kind of type',
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_cannot_be_used_is_refused(texts, cause, tmp_path):
    with pytest.raises(InputError, match=rf"model\d\.xml: .*{re.escape(cause)}"):
        read_nodesets(write_nodesets(tmp_path, *texts))


@needs_shared
def test_the_published_nodesets():
    generic, example = sorted((SHARED / "nodesets").glob("*.xml"))
    with pytest.raises(InputError, match=r"manufacturer.*twin\.eulynx\.eu/generic; give its NodeSet too"):
        read_nodesets([example])
    model, nodesets = load_model(), read_nodesets([example, generic])
    assert model.names.keys() <= load_model(nodesets=nodesets).names.keys()
    spellings = {node.name.text for node in nodesets[1].graph.nodes.values() if node.name}
    assert {attribute.browse_name for each in model.classes.values() for attribute in each.own} <= spellings
