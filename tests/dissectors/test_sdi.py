"""The plugin's SDI tree, in both Wireshark versions."""

import subprocess
from xml.etree import ElementTree

import pytest

from railshark.analyser import check
from railshark.generator.outputs import render
from samples.conversation import write_pcapng
from tests.support.case_folders import folder_cases
from tests.support.paths import CASES as CASE_FOLDERS
from tests.support.paths import RECORDINGS
from tests.support.sdi_cases import CASES, browsed
from tests.support.sdi_nodesets import INSTANCES, TYPES, heaters, write_nodesets
from tests.support.sdi_recordings import CLEAN, recording, recut, sent
from tests.support.tshark import VERSIONS, Tshark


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
    # Wireshark's own dissector takes the signatures between chunks for data, which 4.6 reports as its bug.
    alone = ["--disable-protocol", "opcua"] * (name == "sign_chunked")
    values, findings = dissect(tshark, recording(name), *alone)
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


def _expected_of(capture, **options):
    findings = check(capture, **options).findings
    return sorted((f.frame, f.rule, f.severity) for f in findings if f.rule in ("sdi-value", "sdi-type"))


def test_it_agrees_with_the_analyser_on_real_servers(tshark, tmp_path):
    """Their ports differ, so one capture can hold them all."""
    capture = tmp_path / "all.pcapng"
    names = ("translate", "history", "subtype-own-names", "subtype-browsed", "uncertain-value", "register")
    subprocess.run(
        ["mergecap", "-w", capture, *(CASE_FOLDERS / f"sdi/{name}-a.pcapng" for name in names)], check=True
    )
    expected = _expected_of(capture)
    assert len(expected) == 21
    assert sorted(dissect(tshark, capture)[1]) == expected


def test_a_shared_counting_head_is_found_under_both_sections(tshark):
    (case,) = (each for each in folder_cases("sdi") if "lua" in each.given)
    for wanted, frames in case.given["lua"].items():
        rows = tshark.fields(case.folder / case.given["files"][0], ["frame.number"], "-Y", wanted)
        assert [int(row["frame.number"][0]) for row in rows] == frames


@pytest.mark.parametrize("version", VERSIONS)
def test_models_and_instances_from_nodesets(version, tmp_path):
    tshark, (frames, expected) = Tshark(version, tmp_path), heaters()
    tshark.plugin.write_text(render(nodesets=write_nodesets(tmp_path, TYPES, INSTANCES)).plugin, "utf-8")
    capture = write_pcapng(tmp_path / "heaters.pcapng", frames)
    assert dissect(tshark, capture)[1] == expected
    assert len(tshark.run("-r", capture, "-Y", 'sdi.model.heater_mode == "Heating"').splitlines()) == 1


@pytest.mark.parametrize(
    ("name", "passes", "expected"),
    [
        ("embedded-secrets-a", ["-2"], [(25, "sdi-value"), (69, "sdi-value"), (112, "sdi-type")]),
        ("basic256sha256-a", [], [(25, "sdi-type"), (71, "sdi-value"), (113, "sdi-value")]),
    ],
)
def test_what_wireshark_decrypts_is_judged(tshark, name, expected, passes):
    capture, decrypts = CASE_FOLDERS / f"sdi-secured/{name}.pcapng", tshark.program != "tshark"
    keys = capture.with_suffix(".keys")
    options = ["-o", f"opcua.debug_file:{keys}"] * (decrypts and keys.exists())
    assert [each[:2] for each in dissect(tshark, capture, *options, *passes)[1]] == expected * decrypts


def test_opc_ua_is_still_dissected_after_a_reload(tshark):
    """Only the window can reload. That takes the plugin off its ports, and loads it again."""
    text = tshark.plugin.read_text("utf-8")
    start = text.index('local named = Dissector.get("opcua")')
    first_load = text[start : text.index("local servers, streams", start)]
    before = tshark.home / "before.lua"
    before.write_text(
        f'local ports, OPC_UA_PORT, KEPT = DissectorTable.get("tcp.port"), 4840, 70376\n{first_load}'
        "ports:remove(4840, opcua)"
    )
    command = [tshark.program, "-X", f"lua_script:{before}", "-X", f"lua_script:{tshark.plugin}"]
    shown = subprocess.check_output(
        [*command, "-r", recording("clean"), "-Y", "opcua && sdi"], env=tshark.environment
    )
    assert b"PublishResponse [TVPS_102 occupancyStatus" in shown
