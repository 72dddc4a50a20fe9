"""Who a controller is, by the capture and by the site."""

import pytest

from railshark.analyser import check
from samples.conversation import PRIMARY as P
from samples.conversation import SECONDARY as S
from samples.conversation import Conversation, write_pcapng
from samples.telegrams import OCCUPIED, VACANT, Partners, Tds, telegram

ONE, TWO = Tds(), Tds(secondary="TDS02")
ENTRY = '[[connection]]\nprimary = "EIL01"\nsecondary = "{}"\nelements = {}\n'


def controller(number, start=0):
    link = Conversation(ids=(1, 1 + number), host=1 + number)
    link.wait(start)
    link.connect()
    return link


def up(link, tds, *sections):
    return link.establish(tds, [tds.status(section, VACANT) for section in sections])


@pytest.fixture
def run(tmp_path):
    def findings(*links, site=None):
        if site:
            (tmp_path / "site.toml").write_text(site)
        capture = write_pcapng(
            tmp_path / "a.pcapng", sorted(frame for link in links for frame in link.frames)
        )
        report = check(capture, site=site and tmp_path / "site.toml", ignore="rasta-profile,rasta-disconnect")
        return [(finding.rule, finding.severity, finding.cause) for finding in report.findings]

    return findings


def test_a_controller_that_sends_only_heartbeats_still_holds_its_identifier(run):
    first, second = controller(1), controller(2, 500)
    up(first, ONE, "G101")
    up(second, ONE, "G201")
    first.idle(1200)
    assert run(first, second) == [("identity-conflict", "error", "technical_identifier")]


def test_one_that_has_fallen_silent_does_not(run):
    first, second = controller(1), controller(2, 500)
    up(first, ONE, "G101")
    up(second, ONE, "G101")
    first.idle(1200, [P])
    assert run(first, second) == []


def test_a_point_may_have_the_name_of_its_section(run):
    tds, point = controller(1), controller(2)
    up(tds, ONE, "W1", "G102")
    point.establish(Partners(0x40, "EIL01", "P01"), [telegram(0x40, 0x0B, "W1", "EIL01", b"\1\3")])
    tds.idle(900)
    assert run(tds, point, site=ENTRY.format("TDS01", '["W1", "G102"]')) == []


def test_a_misnamed_tds_is_still_held_to_the_elements_of_its_entry(run):
    link = controller(1)
    up(link, TWO, "G101", "G102", "G9")
    assert sorted(run(link, site=ENTRY.format("TDS01", '["G101", "G102", "G103"]'))) == [
        ("missing-element", "error", "initial_report"),
        ("wrong-identifier", "error", "element:G9"),
        ("wrong-identifier", "error", "partners"),
    ]


def test_an_unlisted_tds_beside_a_listed_one_on_its_rasta_ids_is_not_accused(run):
    link = controller(1)
    up(link, TWO, "G201")
    up(link, ONE, "G101")
    assert run(link, site=ENTRY.format("TDS01", '["G101"]') + "rasta_ids = [1, 2]") == []


@pytest.mark.parametrize("with_site", [False, True])
def test_midway_only_the_site_ties_a_section_to_the_tds_that_was_closed(run, with_site):
    link = controller(1)
    up(link, ONE, "G101")
    up(link, TWO, "G201")
    link.frames.clear()
    link.send(S, ONE.status("G101", OCCUPIED), TWO.status("G201", OCCUPIED))
    link.send(P, TWO.close())
    link.send(S, ONE.status("G101", VACANT))
    link.send(S, TWO.status("G201", VACANT))
    site = ENTRY.format("TDS01", '["G101"]') + ENTRY.format("TDS02", '["G201"]')
    expected = [("pdi-sequence", "error", "tvps_occupancy_status")]
    assert run(link, site=site * with_site or None) == expected * with_site


def test_midway_a_look_alike_is_no_other_pdi_connection(run):
    link = controller(1)
    link.frames.clear()
    link.idle(600)
    up(link, ONE, "G101")
    link.send(S, ONE.status("G1O1", OCCUPIED))
    assert run(link) == [("wrong-identifier", "error", "element:G1O1")]


def test_too_many_pdi_connections_prevent_a_pass(tmp_path):
    link = controller(1)
    up(link, ONE, "G101")
    for number in range(250):
        link.send(P, Tds(secondary=f"T{number}").version_check())
        link.heartbeat(S)
    report = check(link.write(tmp_path / "a.pcapng"), ignore="rasta-profile")
    assert (report.verdict, report.counts) == ("inconclusive", {})
    assert [account.cause.code for account in report.scope.unjudged] == ["too-many-pdi-connections"]


def test_rasta_that_the_site_declares_as_no_sci_is_judged_as_rasta_only(run, tmp_path):
    link = controller(1)
    link.send(P, b"not a telegram")
    link.idle(900)
    assert run(link) == [("telegram-length", "error", "message_type_0x746f")]
    assert run(link, site='[[connection]]\nrasta_ids = [1, 2]\ncarries = "other"') == []
    report = check(tmp_path / "a.pcapng", site=tmp_path / "site.toml")
    assert (report.verdict, report.telegrams) == ("pass", 0)


def test_midway_a_point_may_have_the_name_of_its_controller(run):
    link, point = controller(1), Partners(0x40, "EIL01", "W1")
    link.frames.clear()
    link.send(S, telegram(0x40, 0x0B, "W1", "EIL01", b"\1\3"))
    link.send(P, point.close())
    assert run(link) == []


def test_midway_a_further_tds_is_read_by_the_version_of_the_first(run):
    link = controller(1)
    link.frames.clear()
    link.idle(600)
    link.establish(ONE, [ONE.status("G101", VACANT)[:-2]], version=1)
    link.send(S, TWO.status("G201", OCCUPIED)[:-2])
    assert {rule for rule, *_ in run(link)} == {"no-table"}


def test_midway_a_status_within_a_report_may_be_that_of_a_hidden_tds(run):
    link = controller(1)
    link.frames.clear()
    link.send(S, TWO.status("G201", OCCUPIED))
    up(link, ONE, "G101", "G201")
    link.send(P, ONE.close())
    link.send(S, TWO.status("G201", OCCUPIED))
    assert run(link) == [("pdi-sequence", "warning", "tvps_occupancy_status")]


def test_telegrams_with_no_layout_alone_do_not_pass(tmp_path):
    link, crossing = controller(1), Partners(0xC0, "EIL01", "LX1")
    link.frames.clear()
    link.idle(600)
    link.send(S, crossing.up(0x13, b"\1\2"))
    capture = link.write(tmp_path / "a.pcapng")
    assert [check(capture, ignore=ignore).verdict for ignore in (None, "no-table")] == [
        "inconclusive",
        "pass",
    ]
