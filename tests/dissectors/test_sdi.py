"""The plugin's SDI tree, in both Wireshark versions."""

import subprocess
from xml.etree import ElementTree

import pytest

from samples.conversation import write_pcapng
from tests.support.paths import RECORDINGS
from tests.support.sdi_cases import CASES, browsed
from tests.support.sdi_recordings import CLEAN, recording, recut, sent


def dissect(tshark, capture, *arguments):
    """Values as (frame, instance, attribute, value, label), and findings as (frame, rule, severity)."""
    pdml = tshark.run("-r", capture, "-Y", "sdi", "-T", "pdml", "-J", "frame sdi", *arguments)
    values, findings = [], []
    for packet in ElementTree.fromstring(pdml):
        frame = int(shown(packet, "frame.number"))
        for entry in packet.iterfind("proto[@name='sdi']/field"):
            for point in entry.iter("field"):
                if point.get("name") == "sdi.attribute":
                    parts = shown(point, "sdi.value"), shown(point, "sdi.label")
                    values.append((frame, shown(entry, "sdi.instance"), point.get("show"), *parts))
        for info in packet.iterfind("proto[@name='sdi']//field[@name='_ws.expert']"):
            rule = info[0].get("name").removeprefix("sdi.expert.").replace("_", "-")
            findings.append(
                (frame, rule, {"6291456": "warning", "8388608": "error"}[shown(info, "_ws.expert.severity")])
            )
    return values, findings


def shown(element, name):
    field = element.find(f".//field[@name='{name}']")
    return None if field is None else field.get("show")


def changes(name):
    return [
        (c["frame"], c["instance"], c["spec_attribute"], str(c["value"]).lower(), c.get("enum_name"))
        for c in sent(name)["changes"]
    ]


@pytest.mark.parametrize("name", CLEAN)
def test_every_change_and_event_is_named(tshark, name):
    # Wireshark's own dissector takes the signatures of several chunks for data, unless it is told of them.
    signed = name == "sign_chunked" and tshark.program != "tshark"
    values, findings = dissect(tshark, recording(name), *["-o", "opcua.signature_length:32"] * signed)
    assert set(changes(name)) <= set(values)
    assert findings == []
    for event in sent(name)["events"]:
        fields = {(row[1], row[2].lower()) for row in values if row[0] == event["frame"]}
        assert {(event["instance"], key.lower()) for key in event["fields"]} <= fields


@pytest.mark.parametrize(
    "options", [("-2",), ("-d", "tcp.port==4841,opcua"), ("-2", "-d", "tcp.port==4841,opcua")]
)
def test_two_passes_and_decode_as_change_nothing(tshark, options):
    assert set(changes("clean_nodeopcua")) <= set(dissect(tshark, recording("clean_nodeopcua"), *options)[0])


@pytest.mark.parametrize(("name", "size"), [("clean", 1400), ("clean_nodeopcua", 97), ("sign", 29)])
def test_other_segment_sizes_change_nothing(tshark, name, size, tmp_path):
    values, _ = dissect(tshark, recut(name, size, tmp_path / "recut.pcapng"), "-2")
    assert {change[1:] for change in changes(name)} <= {value[1:] for value in values}


@pytest.mark.parametrize("options", [(), ("-2",)])
def test_the_planted_faults_are_expert_infos(tshark, options):
    _, findings = dissect(tshark, recording("faulty"), *options)
    assert findings == [(353, "sdi-value", "error"), (369, "sdi-type", "error")]


def test_fields_can_be_filtered_and_opc_ua_is_still_dissected(tshark):
    wanted = (
        'opcua && sdi.element == "TVPS_102" && sdi.tds.occupancy_status == "Occupied" && sdi.via == "publish"'
    )
    (line,) = tshark.run("-r", recording("clean"), "-Y", wanted).splitlines()
    assert line.split()[0] == "297"
    assert "PublishResponse [TVPS_102 occupancyStatus = Occupied (2), TVPS_102 changeTrigger" in line


@pytest.mark.parametrize(
    "capture",
    [
        recording("signandencrypt"),
        recording("midsession"),
        RECORDINGS / "rasta/librasta_ils_clean_tcp.pcapng",
    ],
)
def test_nothing_is_shown_where_nothing_can_be_named(tshark, capture):
    assert dissect(tshark, capture) == ([], [])


@pytest.mark.parametrize("options", [(), ("-o", "tcp.desegment_tcp_streams:false")])
@pytest.mark.parametrize("snap_length", [85, 100, 65535])
def test_many_failures_of_the_opc_ua_dissector_do_not_stop_the_plugin(tshark, snap_length, options, tmp_path):
    client = browsed([])
    for number in range(400):
        client.message(client.encode("ReadResponse")[: 10 + number % 20], 1000 + number, False)
        client.message(client.encode("ReadRequest"), 2000 + number, True)
    capture = write_pcapng(tmp_path / "whole.pcapng", client.frames)
    subprocess.run(["editcap", "-s", str(snap_length), capture, tmp_path / "cut.pcapng"], check=True)
    assert tshark.run("-r", tmp_path / "cut.pcapng", *options).count(" OpcUa ") == len(client.frames)


def test_it_agrees_with_the_analyser(tshark, tmp_path):
    frames, expected, owners = [], {}, []
    for network, (name, build) in enumerate(CASES.items(), 11):
        # One capture holds them all, each between addresses of its own.
        first, expected[name] = len(frames), build(frames)
        for index in range(first, len(frames)):
            time, frame = frames[index]
            frames[index] = time, frame[:26] + bytes([network]) + frame[27:30] + bytes([network]) + frame[31:]
            owners.append(name)
    values, findings = dissect(tshark, write_pcapng(tmp_path / "sdi.pcapng", frames))
    for name in CASES:
        named = [(row[1], row[2], row[4]) for row in values if row[4] and owners[row[0] - 1] == name]
        assert (named, [row for row in findings if owners[row[0] - 1] == name]) == expected[name], name
