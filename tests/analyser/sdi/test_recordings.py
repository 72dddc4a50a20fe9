"""The recordings of real OPC UA stacks, through the command line."""

import json
import subprocess
import sys
from collections import Counter

import pytest

from railshark.analyser import check, decode
from tests.support.cli import run
from tests.support.paths import SAMPLES
from tests.support.sdi_recordings import CLEAN, NODESET, recording, recut, sent


def decoded(capture, *options):
    result = run("decode", capture, "--format", "jsonl", *options)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def checked(capture, *options):
    result = run("check", capture, "--format", "json", *options)
    return result.returncode, json.loads(result.stdout)


def assert_all_decoded(lines, name, *, frames=True):
    def at(entry, key="frame"):
        return entry[key] if frames else None

    listed = sent(name)
    published = Counter(
        (at(line), line["instance"], line["attribute"].lower(), line["value"], line["label"])
        for line in lines
        if line["kind"] == "data point" and line["via"] == "publish" and not isinstance(line["value"], list)
    )
    changes = Counter(
        (at(c), c["instance"], c["attribute"].lower(), c["value"], c.get("enum_name"))
        for c in listed["changes"]
    )
    assert changes <= published
    initial = sum(len(instance["attributes"]) for instance in listed["instances"])
    assert sum(line["via"] == "publish" for line in lines) == initial + changes.total() + len(
        listed["events"]
    )
    assert [
        (
            at(line),
            line["instance"],
            line["name"] + "Type",
            {k.replace("_", ""): v["value"] for k, v in line["fields"].items()},
        )
        for line in lines
        if line["kind"] == "log event"
    ] == [
        (
            at(event),
            event["instance"],
            event["event_type"],
            {k.lower(): v for k, v in event["fields"].items()},
        )
        for event in listed["events"]
    ]


@pytest.mark.parametrize("name", [*CLEAN, "faulty"])
def test_every_change_and_event_is_decoded(name):
    assert_all_decoded(decoded(recording(name)), name)


@pytest.mark.parametrize(
    ("name", "size"),
    [("clean", 1400), ("clean", 7), ("clean_nodeopcua", 100), ("sign", 536), ("sign_chunked", 1000)],
)
def test_other_segment_sizes_change_nothing(name, size, tmp_path):
    lines = [event.record() for event in decode(recut(name, size, tmp_path / "recut.pcapng"))]
    assert_all_decoded(lines, name, frames=False)


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_run_passes(name):
    status, report = checked(recording(name))
    assert (status, report["verdict"], report["findings"]) == (0, "pass", [])


@pytest.mark.parametrize("name", CLEAN)
def test_the_summary_gives_security_and_instances(name):
    (summary,) = check(recording(name), nodesets=[NODESET]).diagnostics
    assert (summary.security, summary.unnamed_values) == (sent(name)["security_mode"], 0)
    found = {(instance.name, instance.class_name + "Type") for instance in summary.instances}
    assert found == {(instance["instance"], instance["type"]) for instance in sent(name)["instances"]}


def test_the_faulty_run_gives_its_four_findings():
    status, report = checked(recording("faulty"))
    assert status == 1
    rules = ["sdi-missing error", "sdi-sampling warning", "sdi-value error", "sdi-type error"]
    for finding, fault, rule in zip(report["findings"], sent("faulty")["faults"], rules, strict=True):
        assert (finding["frame"], f"{finding['rule']} {finding['severity']}") == (fault["frame"], rule)
        assert finding["message"].startswith(fault["instance"])
        assert fault["attribute"].lower() in finding["message"].lower()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("signandencrypt", "encrypted"),
        ("midsession", "monitored items"),
        ("midsession_before_subscribe", "--nodeset"),
    ],
)
def test_what_cannot_be_read_is_said_and_is_inconclusive(name, words):
    status, report = checked(recording(name))
    assert (status, report["verdict"], list(report["counts"])) == (2, "inconclusive", ["unreadable-traffic"])
    assert words in report["findings"][0]["message"]


def test_a_nodeset_names_all_that_is_subscribed_in_the_capture():
    name = "midsession_before_subscribe"
    assert_all_decoded(decoded(recording(name), "--nodeset", NODESET), name)
    result = run("check", recording(name), "--nodeset", NODESET)
    assert result.returncode == 0
    assert "Namespace 4 is taken to be urn:example:sdi:northfield" in result.stdout


def test_a_nodeset_names_only_the_reads_of_a_running_subscription():
    lines = decoded(recording("midsession"), "--nodeset", NODESET)
    assert [
        (line["frame"], line["instance"], line["attribute"].lower(), line["value"]) for line in lines
    ] == [
        (read["frame"], read["instance"], read["attribute"].lower(), read["value"])
        for read in sent("midsession")["later_reads"]
    ]
    assert check(recording("midsession"), nodesets=[NODESET]).diagnostics[0].unnamed_values == 29 + 2


def test_a_section_includes_its_counting_heads():
    lines = decoded(recording("clean"), "--element", "TVPS_101")
    assert {line["instance"] for line in lines} == {"TVPS_101", "CH_101_1", "CH_101_2"}


def test_asyncua_is_not_loaded_without_opc_ua():
    script = "import sys; from railshark.analyser import check; check(sys.argv[1], nodesets=sys.argv[2:]); "
    command = [
        sys.executable,
        "-c",
        script + "sys.exit('asyncua' in sys.modules)",
        SAMPLES / "faulty.pcapng",
        NODESET,
    ]
    assert subprocess.run(command, check=False).returncode == 0
