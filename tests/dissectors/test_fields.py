"""Every telegram and value decodes as in the analyser, and some as typed from the specifications."""

import pyshark
import pytest

from railshark.analyser import decode
from railshark.tables.loader import load_tables
from samples.conversation import PRIMARY, SECONDARY, Conversation
from samples.telegrams import Ils, Partners, Tds, payload_id, telegram
from tests.support.dissector import differences, raised, reported

TABLES = load_tables()


def payloads(definition):
    """Enough payloads to show the lowest and highest of each listed value, and one that is not listed."""
    choices = {
        field: [number for value in field.values for number in {value.low, value.high}] + [0xAB]
        for field in definition.fields
    }
    counter = definition.counted and definition.counted.count
    for turn in range(max(map(len, choices.values()), default=1)):
        payload = b""
        for field, numbers in choices.items():
            payload = payload[: field.offset - 43]  # bit fields share their bytes
            for item in range(3 if field.count else 1):
                number = 3 if field is counter else numbers[(turn + item) % len(numbers)]
                if field.type == "identifier":
                    payload += payload_id(f"Süd_{turn}")
                elif field.type == "bytes":
                    payload += bytes([number]) * field.length
                else:
                    payload += (number << field.shift & field.mask).to_bytes(field.length, "little")
        yield payload


def conversation(interface):
    """A connection whose version check chooses `interface`."""
    link = Conversation(channels=1, ids=(interface.protocol_type, 1000 + (interface.pdi_version or 0)))
    link.connect()
    link.send(PRIMARY, Partners(interface.protocol_type, "A", "B").version_check(interface.pdi_version or 1))
    return link


def definitions(interface):
    generic = TABLES.generic.telegrams.values() if interface is TABLES.interfaces[0] else ()
    return [layout for each in (*interface.telegrams.values(), *generic) for layout in (each, *each.layouts)]


def capture_of(folder, telegrams_of):
    links = []
    for interface in TABLES.interfaces:
        links.append(link := conversation(interface))
        link.time = links[-2].time if len(links) > 1 else link.time
        for definition in definitions(interface):
            for raw in telegrams_of(interface, definition):
                link.send(int(definition.sent_by == "secondary"), raw)
    links[0].frames = [frame for link in links for frame in link.frames]
    return links[0].write(folder / "telegrams.pcapng")


def all_values(interface, definition):
    return [
        telegram(interface.protocol_type, definition.type, "A", "B", data) for data in payloads(definition)
    ]


def all_lengths(interface, definition):
    whole = all_values(interface, definition)[0] + b"\0"
    shortest = 1 if definition is definitions(interface)[0] else 42
    return [whole[:length] for length in range(shortest, len(whole) + 1)]


def through_pyshark(tshark, capture):
    """The SCI layer of each frame that has one, by frame number."""
    program = tshark.home / "tshark"  # pyshark runs the one of this name in the given folder
    program.write_text(f'#!/bin/sh\nexec "{tshark.path}" "$@"\n')
    program.chmod(0o755)
    options = {"custom_parameters": ["-n", "-X", f"lua_script:{tshark.plugin}"], "tshark_path": str(program)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tshark.home))
        with pyshark.FileCapture(str(capture), display_filter="sci", **options) as packets:
            return {int(packet.number): packet.sci for packet in packets}


def test_every_telegram_and_value_decodes_as_in_the_analyser(tshark, tmp_path):
    capture = capture_of(tmp_path, all_values)
    layers, telegrams = through_pyshark(tshark, capture), list(decode(capture))
    assert sorted(layers) == sorted(seen.frame for seen in telegrams)
    defined = {definition.name for table in TABLES.interfaces for definition in definitions(table)}
    assert {seen.name for seen in telegrams} == defined
    for seen in telegrams:
        layer = layers[seen.frame]
        assert (layer.telegram, layer.src_id, layer.dest_id) == (seen.name, seen.sender, seen.receiver)
        assert int(layer.message_type, 16) == seen.type
        prefix = "sci" if seen.content.generic else f"sci.{seen.content.table.key}"
        for key, (value, label) in seen.fields.items():
            shown = layer.get_field(f"{prefix}.{key}").all_fields
            values = value if isinstance(value, list) else [value]
            assert [field.show.replace(":", "") for field in shown] == [str(item) for item in values], key
            assert isinstance(value, list) or (label or "") in shown[0].showname
    assert differences(raised(tshark, capture), reported(capture)) == []


def test_no_truncation_raises_a_lua_error(tshark, tmp_path):
    capture = capture_of(tmp_path, all_lengths)
    rows = tshark.fields(capture, ["sci.packet_length", "sci.expert.telegram_length"])
    lengths = [
        (int(row["sci.packet_length"][0]), row["sci.expert.telegram_length"])
        for row in rows
        if row["sci.packet_length"]
    ]
    assert [length for length, _ in lengths] == [
        len(seen.raw) for seen in sorted(decode(capture), key=lambda seen: seen.frame)
    ]
    assert all(flagged for length, flagged in lengths if length < 43)


def test_bytes_typed_from_the_specifications(tshark, tmp_path):
    tds, ils = Conversation(channels=1), Conversation(channels=1, ids=(5, 6))
    header = "20 0700 473130315f5f5f5f5f5f5f5f5f5f5f5f5f5f5f5f 45494cc45f5f5f5f5f5f5f5f5f5f5f5f5f5f5f5f"
    for level in ("ff7f", "0040", "ff3f", "ffff"):
        tds.send(SECONDARY, bytes.fromhex(f"{header} 02 01 {level} 02 ff 06"))
    ils.send(PRIMARY, Ils().about(0, 0x0007, "R_17", 1))
    tds.frames += ils.frames
    *statuses, request = through_pyshark(tshark, tds.write(tmp_path / "typed.pcapng")).values()

    assert [status.tds_filling_level for status in statuses] == ["-1", "-16384", "16383", "65535"]
    status = statuses[-1]
    assert (status.src_id, status.dest_id, status.element) == ("G101", "EILÄ", "G101")
    assert status.tds_occupancy_status.showname == "Occupancy Status: TVPS is in state occupied (0x02)"
    assert "not applicable (0xFFFF)" in status.tds_filling_level.showname
    assert (status.tds_pom_status, status.tds_change_trigger) == ("2", "6")
    assert (request.telegram, request.ils_boundary_id, request.ils_route_id) == (
        "Route Request",
        "BND_A1",
        "R_17",
    )


def test_the_railway_ccs_filter_names_still_work(tshark, tmp_path):
    link = Conversation("C", channels=1)
    link.connect()
    link.establish(Tds(), [Tds().status("G101", 2)])
    link.disconnect(reason=4)
    tests = [
        "rasta.redundancy.mlen == 62 && rasta.redundancy.reserve == 0 && rasta.redundancy.sn == 0",
        "rasta.redundancy.check_code && rasta.redundancy.check_code_valid == 1",
        'rasta.safety.protocol_version == "0303" && rasta.safety.n_sendmax == 20 && rasta.safety.reserve',
        "rasta.safety.mlen == 50 && rasta.safety.type == 6200 && rasta.safety.src_id == 97",
        "rasta.safety.dest_id == 98 && rasta.safety.sn && rasta.safety.cs == 0 && rasta.safety.ts",
        "rasta.safety.cts == 0 && rasta.safety.safety_code && rasta.safety.safety_code_valid == 1",
    ]
    others = [
        "sci.btp_version == 4 && sci.type == 0x20 && sci.message_type == 0x24 && sci.packet_length == 44",
        "sci.sci_result_pdi_version_check == 2 && sci.crc_length == 8 && sci.crc == 4f:5f:be:fc:4d:4d:ca:b4",
        'sci.tds_occ_status == 2 && sci.src_id == "G101" && sci.dest_id == "EIL01" && rasta.safety.data',
        "rasta.safety.reason == 4 && rasta.safety.detailed",
    ]
    wanted = " || ".join(f"({test})" for test in (" && ".join(tests), *others))
    lines = tshark.run("-r", link.write(tmp_path / "names.pcapng"), "-Y", wanted).splitlines()
    assert [int(line.split()[0]) for line in lines] == [1, 4, 5, 8, 10]


def test_the_info_column_tells_the_story(tshark, tmp_path):
    link, tds = Conversation(first_sn=(23, 123)), Tds()
    link.connect()
    link.establish(tds, [tds.status("G101", 1), tds.status("G102", 1)])
    link.send(SECONDARY, tds.status("G102", 2, level=3), tds.status("G101", 1))
    link.disconnect(reason=4)
    lines = tshark.run("-r", link.write(tmp_path / "info.pcapng")).splitlines()
    assert lines[0].endswith("RaSTA 100 ConnReq 97 → 98 SN=77800 CS=0")
    assert lines[1].endswith("[Copy of 1] ConnReq 97 → 98 SN=77800 CS=0")
    assert (
        "SCI-TDS 190 [filling-level-unrequested] G102 → EIL01 TVPS Occupancy Status: occupied, not able "
        in lines[-4]
    )
    assert "Filling Level 3, Passing detected | [repeated-telegram] G101 → EIL01 TVPS Occ" in lines[-4]
    assert "[repeated-telegram]" not in lines[-3]
    assert lines[-2].endswith("[rasta-disconnect] DiscReq 97 → 98 SN=77804 CS=77906 (timeout)")
