import re

import pytest
from asyncua import ua

from railshark.analyser import check, decode
from railshark.analyser.site import nodeset
from railshark.tables.errors import InputError
from samples.conversation import write_pcapng
from samples.opcua import NAMESPACES, Client, variant
from tests.support.cli import run
from tests.support.sdi_recordings import NODESET, recording

TEXT = NODESET.read_text(encoding="utf-8")
PLANT = "urn:example:sdi:northfield"
OCCUPANCY, FILLING_LEVEL, ABILITY = (ua.NodeId(number, 7) for number in (50015, 50013, 50009))


@pytest.fixture
def write(tmp_path):
    def written(text, name="plant.xml", **options):
        (tmp_path / name).write_text(text, **{"encoding": "utf-8", **options})
        return tmp_path / name

    return written


@pytest.fixture
def reading(tmp_path):
    def capture(values, namespaces=None):
        client = Client().connect()
        if namespaces:
            client.read_namespaces(namespaces)
        client.read(values)
        return write_pcapng(tmp_path / "sdi.pcapng", client.frames)

    return capture


def named(capture, *nodesets):
    return [(point.instance, point.identifier, point.label) for point in decode(capture, nodesets=nodesets)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding(encoding, write, reading):
    path = write(TEXT.replace("2:TVPS_101", "2:Süd"), encoding=encoding, newline="\r\n")
    assert named(reading({OCCUPANCY: 1}), path) == [("Süd", "TVPS_101", "Vacant")]


@pytest.mark.parametrize("encoding", ["iso-8859-2", "utf-8"])
def test_a_declared_code_page(encoding, write, reading):
    path = write(TEXT.replace("utf-8", "iso-8859-2").replace("2:TVPS_101", "2:Łódź"), encoding=encoding)
    assert named(reading({OCCUPANCY: 1}), path)[0][0] == "Łódź"


def test_the_namespace_array_decides(reading):
    order = [*NAMESPACES, "a", "b", "c", PLANT]
    assert named(reading({OCCUPANCY: 1}, order), NODESET) == [("TVPS_101", "TVPS_101", "Vacant")]
    assert named(reading({OCCUPANCY: 1}, [*order[:6], PLANT, "c"]), NODESET) == []


def test_an_ambiguous_namespace_is_not_inferred(write, reading):
    other = write(TEXT.replace(PLANT, "urn:example:southfield"))
    assert named(reading({OCCUPANCY: 1}), NODESET, other) == []
    assert named(reading({OCCUPANCY: 1, ua.NodeId(50015, 8): 1}), NODESET) == []


def test_a_node_on_which_two_files_disagree_is_not_named(write, reading):
    other = write(TEXT.replace("2:TVPS_101", "2:TVPS_901"))
    assert named(reading({OCCUPANCY: 1}), NODESET, other) == []
    assert len(named(reading({OCCUPANCY: 1}), NODESET, NODESET)) == 1


def test_values_must_bear_out_an_inferred_namespace(reading):
    text = variant("x", "String")
    foreign = check(reading({OCCUPANCY: text, FILLING_LEVEL: text, ABILITY: 77}), nodesets=[NODESET])
    assert (foreign.verdict, foreign.counts) == ("inconclusive", {"unreadable-traffic": 1})
    ours = check(reading({FILLING_LEVEL: text, OCCUPANCY: 1, ABILITY: 1}), nodesets=[NODESET])
    assert ours.counts == {"sdi-type": 1}


def test_a_subtype_and_other_kinds_of_identifier(write, reading):
    guid = "09087e75-8e5e-499b-954f-f2a9603db28a"
    path = write(f"""<UANodeSet><NamespaceUris><Uri>{PLANT}</Uri><Uri>{NAMESPACES[2]}</Uri></NamespaceUris>
      <UAVariable NodeId="ns=1;b=AQI=" BrowseName="2:StatusTechnical" ParentNodeId="ns=1;g={guid}"/>
      <UAObject NodeId="ns=1;g={guid.upper()}" BrowseName="1:Loop"><References>
        <Reference ReferenceType="HasTypeDefinition">ns=1;s=AcmeLoop</Reference></References></UAObject>
      <UAObjectType NodeId="ns=1;s=AcmeLoop" BrowseName="1:AcmeLoopType"><References>
        <Reference ReferenceType="i=45" IsForward="false">ns=2;i=1046</Reference></References></UAObjectType>
    </UANodeSet>""")
    (point,) = decode(reading({ua.NodeId(b"\1\2", 5): 1}), nodesets=[path])
    assert (point.instance, point.class_name, point.label) == ("Loop", "DetectionDeviceLinearLoop", "Ok")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "its XML is not valid"),
        (TEXT[:5000], "its XML is not valid"),
        ("<html/>", 'it begins with "html"'),
        ("<UANodeSet/>", "holds no object"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><UANodeSet>&b;</UANodeSet>', "document type declaration"),
        (TEXT.replace("ns=2;i=50001", "ns=9;i=50001"), 'UAObject "ns=9;i=50001": namespace 9 is not in'),
        (TEXT.replace("ns=1;i=1077", "ns=1;i=x"), '"ns=1;i=x" is no NodeId'),
        ("<UANodeSet>" + "<a>" * 200, "limit of 100 levels"),
        ("<UANodeSet><b>" + "<a/>" * 200_000, "limit of 200,000 XML elements"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused(text, cause, write):
    with pytest.raises(InputError, match=rf"plant\.xml: .*{re.escape(cause)}"):
        nodeset.read_nodeset(write(text))


def test_too_many_nodes_are_refused(monkeypatch):
    monkeypatch.setattr(nodeset, "MAX_NODESET_NODES", 100)
    with pytest.raises(InputError, match="limit of 100 nodes"):
        nodeset.read_nodeset(NODESET)


def test_too_large_a_file_is_refused_in_one_line(tmp_path):
    with (tmp_path / "large.xml").open("wb") as file:
        file.truncate(nodeset.MAX_NODESET_BYTES + 1)
    result = run("check", recording("clean"), "--nodeset", tmp_path / "large.xml")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "limit of 64 MiB" in result.stderr
