"""Cases for the rules on the PDI connection and on behaviour."""

from samples.conversation import PRIMARY as P
from samples.conversation import SECONDARY as S
from samples.telegrams import OCCUPIED, VACANT, Tds
from tests.support.cases import ILS, TDS, case, ils_up, tds_midway, tds_up


def requested(link, partners=TDS):
    """Up to the Initialisation Request. Gives the version check's frame."""
    link.connect()
    frame = link.send(P, partners.version_check())
    link.send(S, partners.version_answer())
    link.send(P, partners.initialisation_request())
    return frame


@case("pdi-sequence")
def version_check_is_skipped(link):
    link.connect()
    frame = link.send(P, TDS.initialisation_request())
    for raw in (TDS.start_initialisation(), TDS.status("G101", VACANT), TDS.initialisation_completed()):
        link.send(S, raw)
    return [("pdi-sequence", frame)]


@case("pdi-sequence")
def status_before_start_initialisation(link):
    requested(link)
    frame = link.send(S, TDS.status("G101", VACANT))
    for raw in (TDS.start_initialisation(), TDS.status("G101", VACANT), TDS.initialisation_completed()):
        link.send(S, raw)
    return [("pdi-sequence", frame)]


@case("pdi-sequence")
def command_before_initialisation_completed(link):
    requested(link)
    link.send(S, TDS.start_initialisation())
    link.send(S, TDS.status("G101", VACANT))
    frame = link.send(P, TDS.force_clear("G101"))
    link.send(S, TDS.initialisation_completed())
    link.idle(6000)
    return [("pdi-sequence", frame)]


@case("pdi-sequence")
def traffic_after_close(link):
    tds_up(link)
    link.send(P, TDS.close())
    frame = link.send(S, TDS.status("G101", VACANT))
    link.send(S, TDS.status("G102", OCCUPIED))
    link.establish(TDS, [TDS.status("G101", VACANT)])
    return [("pdi-sequence", frame)]


@case("pdi-sequence")
def primary_reports_out_of_turn(link):
    requested(link, ILS)
    link.send(S, ILS.start_initialisation())
    frame = link.send(P, ILS.about(P, 0x04, 1))
    for end, raw in ((S, ILS.up(0x26)), (P, ILS.down(0x26)), (S, ILS.initialisation_completed())):
        link.send(end, raw)
    return [("pdi-sequence", frame)]


@case("pdi-sequence")
def initialisation_step_midway(link):
    tds_midway(link)
    link.send(P, TDS.force_clear("G101"))
    link.send(S, TDS.rejected("G101"))
    return [("pdi-sequence", link.send(S, TDS.start_initialisation()))]


@case("pdi-sequence")
def status_crosses_close(link):
    tds_up(link)
    link.send(P, TDS.close(), crossing=True)
    link.send(S, TDS.status("G101", OCCUPIED))


@case("pdi-sequence")
def command_crosses_not_available(link):
    tds_up(link)
    link.send(S, TDS.up(0x2A), crossing=True)
    link.send(P, TDS.force_clear("G101"))
    link.idle(6000)
    link.send(S, TDS.up(0x29))
    link.establish(TDS, [TDS.status("G101", VACANT)])


@case("pdi-sequence")
def stale_answer_crosses_a_new_version_check(link):
    link.connect()
    link.send(P, TDS.version_check())
    frame = link.send(P, TDS.close(6), TDS.version_check(), crossing=True)
    link.send(S, TDS.version_answer())
    link.send(S, TDS.version_answer())
    link.send(P, TDS.initialisation_request())
    return [("pdi-closed", frame)]


@case("pdi-sequence")
def maintenance_and_back(link):
    tds_up(link)
    link.send(P, TDS.down(0x28))
    link.send(S, TDS.up(0x29))
    link.establish(TDS, [TDS.status("G101", VACANT), TDS.status("G101", OCCUPIED)])


@case("pdi-sequence")
def tap_shows_the_answer_before_its_request(link):
    link.connect()
    link.send(P, TDS.version_check())
    link.send(S, TDS.version_answer())
    link.frames[-4:] = link.frames[-2:] + link.frames[-4:-2]
    link.send(P, TDS.initialisation_request())
    link.send(S, TDS.start_initialisation())


@case("pdi-version")
def match_of_different_versions(link):
    link.connect()
    link.send(P, TDS.version_check())
    frame = link.send(S, TDS.version_answer(True, 3))
    link.send(P, TDS.initialisation_request())
    return [("pdi-version", frame)]


@case("pdi-version")
def mismatch_of_equal_versions(link):
    link.connect()
    link.send(P, TDS.version_check())
    frame = link.send(S, TDS.version_answer(False, 4))
    link.send(P, TDS.down(0x28))
    return [("pdi-version", frame)]


@case("pdi-version")
def initialisation_after_a_mismatch(link):
    link.connect()
    link.send(P, TDS.version_check())
    mismatch = link.send(S, TDS.version_answer(False, 3))
    frame = link.send(P, TDS.initialisation_request())
    link.send(S, TDS.start_initialisation())
    return [("pdi-closed", mismatch), ("pdi-version", frame)]


@case("pdi-version")
def fallback_to_an_older_version(link):
    link.connect()
    link.send(P, TDS.version_check())
    frame = link.send(S, TDS.version_answer(False, 3))
    link.send(P, TDS.close(5))
    link.establish(TDS, [TDS.status("G101", VACANT)], version=3)
    return [("pdi-closed", frame)]


@case("pdi-closed")
def reset_and_abnormal_close(link):
    ils_up(link)
    reset = link.send(S, ILS.up(0x2B, b"\x02"))
    link.send(P, ILS.version_check())
    link.send(S, ILS.version_answer())
    return [("pdi-closed", reset), ("pdi-closed", link.send(P, ILS.close(7)))]


@case("pdi-closed")
def checksum_refused_by_release(link):
    link.connect()
    link.send(P, TDS.version_check())
    link.send(S, TDS.version_answer())
    return [("pdi-closed", link.send(P, TDS.down(0x28)))]


@case("pdi-closed")
def normal_close(link):
    tds_up(link)
    link.send(P, TDS.close())
    link.disconnect()


@case("pdi-timeout")
def initialisation_stalls(link):
    frame = requested(link)
    link.idle(21_000)
    return [("pdi-timeout", frame)]


@case("pdi-timeout", site="[sci]\nt_establish_ms = 1000")
def initialisation_is_slower_than_the_site_allows(link):
    frame = requested(link)
    link.idle(1500)
    link.send(S, TDS.start_initialisation(), TDS.initialisation_completed())
    return [("pdi-timeout", frame)]


@case("pdi-timeout")
def slow_initialisation(link):
    requested(link)
    link.idle(19_000)
    link.send(S, TDS.start_initialisation(), TDS.initialisation_completed())
    link.idle(3000)


@case("filling-level-unrequested")
def level_for_another_section_and_once_too_often(link):
    tds_up(link)
    link.send(P, TDS.update_filling_level("G101"))
    other = link.send(S, TDS.status("G102", OCCUPIED, level=0))
    link.send(S, TDS.status("G101", OCCUPIED, level=4))
    again = link.send(S, TDS.status("G101", OCCUPIED, level=8))
    return [("filling-level-unrequested", other), ("filling-level-unrequested", again)]


@case("filling-level-unrequested")
def level_after_its_request_was_rejected(link):
    tds_up(link)
    link.send(P, TDS.update_filling_level("G101"))
    link.send(S, TDS.rejected("G101"))
    return [("filling-level-unrequested", link.send(S, TDS.status("G101", OCCUPIED, level=4)))]


@case("filling-level-unrequested")
def other_status_before_the_level(link):
    tds_up(link)
    link.send(P, TDS.update_filling_level("G101"))
    link.send(S, TDS.status("G101", OCCUPIED))
    link.send(S, TDS.status("G101", OCCUPIED, level=4))


@case("filling-level-unrequested")
def request_before_the_capture_began(link):
    tds_midway(link)
    link.send(S, TDS.status("G101", OCCUPIED, level=4))


@case("unanswered-command")
def answer_for_another_section(link):
    tds_up(link)
    frame = link.send(P, TDS.force_clear("G101"))
    other = link.send(S, TDS.rejected("G102"))
    link.idle(5700)
    return [("unanswered-command", frame), ("wrong-answer", other)]


@case("unanswered-command")
def status_of_another_route(link):
    ils_up(link)
    frame = link.send(S, ILS.about(S, 0x07, "R1", 1))
    link.send(P, ILS.about(P, 0x08, "R2", 1, 1))
    link.idle(5700)
    return [("unanswered-command", frame)]


@case("unanswered-command")
def late_answer_and_capture_that_ends_first(link):
    tds_up(link)
    link.send(P, TDS.force_clear("G101"))
    link.idle(4500)
    link.send(S, TDS.rejected("G101"))
    link.send(P, TDS.force_clear("G102"))
    link.idle(4500)


@case("unanswered-command")
def answer_that_the_capture_missed(link):
    tds_up(link)
    link.send(P, TDS.force_clear("G101"))
    link.send(S, TDS.rejected("G101"), captured=False)
    frame = link.heartbeat(S)
    link.idle(6000)
    return [("capture-gap", frame)]


ELEMENTS = '[[connection]]\nprimary = "EIL01"\nsecondary = "TDS01"\nelements = ["G101", "G102", "G103"]'


@case("missing-element", site=ELEMENTS)
def initial_report_lacks_an_element(link):
    return [("missing-element", tds_up(link))]


@case("missing-element", site=ELEMENTS)
def initial_report_with_a_gap(link):
    requested(link)
    link.send(S, TDS.start_initialisation(), TDS.status("G101", VACANT), TDS.status("G102", VACANT))
    link.send(S, TDS.status("G103", VACANT), captured=False)
    frame = link.send(S, TDS.initialisation_completed())
    link.idle(300)
    return [("capture-gap", frame)]


@case("missing-connection", site='[[connection]]\nsecondary = "TDS01"\n[[connection]]\nsecondary = "TDS02"')
def listed_controller_is_absent(link):
    tds_up(link)
    return [("missing-connection", len(link.frames))]


@case("missing-connection", site='[[connection]]\nsecondary = "TDS01"\nelements = ["G101"]')
def listed_controller_is_known_by_its_element(link):
    tds_midway(link)
    link.send(S, TDS.status("G101", OCCUPIED))


OTHER = Tds(secondary="TDS02")


@case("identity-conflict")
def second_tds_reports_a_section_of_the_first(link):
    tds_up(link)
    end = link.establish(OTHER, [OTHER.status("G102", VACANT)])
    return [("identity-conflict", end - 2, "warning")]


@case("identity-conflict")
def section_changes_during_the_report_of_another_tds(link):
    tds_up(link)
    link.establish(OTHER, [OTHER.status("G201", VACANT), TDS.status("G102", OCCUPIED)])
    link.send(P, OTHER.close())
    link.send(S, TDS.status("G102", VACANT))


@case("uncommanded-change")
def cleared_by_the_command_for_another_section(link):
    tds_up(link)
    link.send(S, TDS.status("G101", OCCUPIED), TDS.status("G102", OCCUPIED))
    link.send(P, TDS.force_clear("G101"))
    link.send(S, TDS.status("G101", VACANT, trigger=2))
    return [("uncommanded-change", link.send(S, TDS.status("G102", VACANT, trigger=2)))]


@case("uncommanded-change")
def cleared_by_a_command_before_the_capture(link):
    tds_midway(link)
    link.send(S, TDS.status("G101", OCCUPIED))
    link.send(S, TDS.status("G101", VACANT, trigger=2))


@case("wrong-answer")
def rejection_of_a_command_that_was_carried_out(link):
    tds_up(link)
    link.send(S, TDS.status("G101", OCCUPIED))
    link.send(P, TDS.force_clear("G101"))
    link.send(S, TDS.status("G101", VACANT, trigger=2))
    return [("wrong-answer", link.send(S, TDS.rejected("G101")))]


@case("wrong-answer")
def later_command_is_rejected_first(link):
    tds_up(link)
    link.send(P, TDS.update_filling_level("G101"))
    link.send(P, TDS.force_clear("G101"))
    link.send(S, TDS.rejected("G101"))
    link.send(S, TDS.status("G101", VACANT, level=0))
    link.idle(6000)


@case("wrong-identifier")
def version_check_of_another_interlocking_while_established(link):
    tds_up(link)
    frame = link.send(P, Tds(primary="EIL02").version_check())
    link.send(S, TDS.status("G101", OCCUPIED))
    return [("wrong-identifier", frame)]
