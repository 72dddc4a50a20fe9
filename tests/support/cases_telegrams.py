"""Cases for the rules on telegrams."""

from samples.conversation import PRIMARY as P
from samples.conversation import SECONDARY as S
from samples.telegrams import OCCUPIED, VACANT, Partners, payload_id, telegram
from tests.support.cases import ILS, TDS, case, ils_up, tds_midway, tds_up


def swapped(raw):
    return raw[:1] + raw[2:0:-1] + raw[3:]


@case("telegram-length")
def one_byte_either_side(link):
    tds_up(link)
    status = TDS.status("G101", OCCUPIED)
    return [("telegram-length", link.send(S, raw)) for raw in (status + b"\0", status[:-1], status[:20])]


@case("telegram-length")
def checksum_shorter_than_its_length(link):
    link.connect()
    link.send(P, TDS.version_check())
    frame = link.send(S, TDS.version_answer()[:-1])
    link.send(P, TDS.initialisation_request())
    return [("telegram-length", frame)]


@case("telegram-length")
def above_1024_bytes_with_no_table(link):
    link.connect()
    rbc = Partners(0x50, "EIL01", "RBC01")
    first = link.send(P, rbc.version_check())
    link.send(P, rbc.down(0x01, bytes(981)))
    return [("no-table", first), ("telegram-length", link.send(P, rbc.down(0x01, bytes(982))))]


@case("telegram-length")
def empty_and_longest_checksum(link):
    for checksum in (b"", bytes(255)):
        link.connect()
        link.send(P, TDS.version_check())
        link.send(S, TDS.version_answer(checksum=checksum))
        link.disconnect()


@case("telegram-length")
def garbled_status_hides_a_change(link):
    tds_up(link)
    frame = link.send(S, TDS.status("G101", OCCUPIED)[:-1])
    link.send(S, TDS.status("G101", VACANT))
    return [("telegram-length", frame), ("repeated-telegram", link.send(S, TDS.status("G102", VACANT)))]


@case("unknown-protocol-type")
def unlisted_and_other_protocol_type(link):
    tds_up(link)
    status = TDS.status("G101", OCCUPIED)
    frames = [link.send(S, bytes([protocol]) + status[1:]) for protocol in (0x21, 0x01)]
    link.send(S, status)
    return [("unknown-protocol-type", frame) for frame in frames]


@case("unknown-protocol-type")
def other_protocol_type_after_reconnecting(link):
    tds_up(link)
    link.disconnect()
    ils_up(link)


@case("unknown-message-type")
def type_of_another_interface(link):
    tds_up(link)
    return [("unknown-message-type", link.send(S, telegram(0x20, 0x0015, "G101", "EIL01", b"\x01")))]


@case("unknown-message-type")
def highest_ils_type(link):
    ils_up(link)
    link.send(P, ILS.about(P, 0x16, "R1"))


@case("no-table")
def pdi_version_without_table(link):
    link.connect()
    link.establish(TDS, [TDS.status("G101", 9) + b"\0"], version=9)
    link.send(S, TDS.status("G101", 9) + b"\0")
    return [("no-table", 11), ("pdi-sequence", link.send(P, TDS.initialisation_request()))]


@case("no-table")
def older_pdi_version_has_a_table(link):
    link.connect()
    link.establish(TDS, [TDS.status("G101", VACANT)], version=3)


@case("invalid-value")
def values_just_outside(link):
    tds_up(link)
    statuses = TDS.status("G101", 7), TDS.status("G101", 0), TDS.status("G102", OCCUPIED, level=0x8000)
    return [("invalid-value", link.send(S, status)) for status in (*statuses, statuses[2])]


@case("invalid-value")
def restriction_types_in_the_jump_and_only_in_the_status(link):
    ils_up(link)
    link.send(S, ILS.about(S, 0x12, 1, 0x14))
    return [("invalid-value", link.send(P, ILS.about(P, 0x03, kind))) for kind in (0x0A, 0x0F, 0x14)]


@case("invalid-value")
def deleted_value(link):
    tds_up(link)
    return [("invalid-value", link.send(S, telegram(0x20, 0x10, "G101", "EIL01", b"\x04")), "warning")]


@case("invalid-value")
def table_from_an_implementation(link):
    link.connect()
    link.establish(Partners(0x40, "EIL01", "P01"))
    return [("invalid-value", link.send(P, telegram(0x40, 0x01, "EIL01", "W1", b"\x09")), "warning")]


@case("invalid-value")
def opaque_fields_and_extreme_speeds(link):
    ils_up(link)
    link.send(S, ILS.about(S, 0x0C, 0x00, 0xFE, 0x77, 0x80, 0xFF, 0x13, 0x0F))
    link.send(S, ILS.about(S, 0x06, 1, 0xFF, 0x00, 0x00))
    link.send(S, ILS.about(S, 0x09, "R1", 1, "", 1, 0xFF, 0xFF, 0x00, 0xFE, 0xFF))


@case("invalid-value")
def extreme_filling_levels(link):
    tds_up(link)
    for level in (0x0000, 0x3FFF, 0x4000, 0x7FFF):
        link.send(P, TDS.update_filling_level("G101"))
        link.send(S, TDS.status("G101", OCCUPIED, level=level))


@case("inconsistent-fields")
def mismatch_with_checksum(link):
    link.connect()
    link.send(P, TDS.version_check())
    frame = link.send(S, TDS.version_answer(False, 3, b"\x01"))
    return [("inconsistent-fields", frame), ("pdi-closed", frame)]


@case("inconsistent-fields")
def match_with_checksum(link):
    tds_up(link)


@case("byte-order")
def big_endian_sender(link):
    tds_up(link)
    frame = link.send(S, swapped(TDS.status("G101", OCCUPIED)))
    link.send(S, swapped(TDS.status("G101", VACANT)))
    return [("byte-order", frame)]


@case("byte-order")
def big_endian_with_no_table(link):
    link.connect()
    frame = link.send(P, telegram(0x60, 0x0200, "EIL01", "LC01"))
    return [("byte-order", frame), ("no-table", frame)]


@case("byte-order", site='[[connection]]\nprimary = "EIL01"\nsecondary = "TDS01"\nbyte_order = "big"')
def declared_big_endian(link):
    link.connect()
    link.send(P, swapped(TDS.version_check()))
    link.send(S, swapped(TDS.version_answer()))


@case("identifier-format")
def bad_sender_identifiers(link):
    tds_midway(link)
    names = [b"_" * 20, b" G101".ljust(20, b"_"), b"G1\x1b[2J".ljust(20, b"_"), b"G101".rjust(20, b"_")]
    frames = [link.send(S, TDS.status(name, OCCUPIED)) for name in names]
    link.send(S, TDS.status(names[1], VACANT))
    return [("identifier-format", frame) for frame in frames]


@case("identifier-format")
def other_padding(link):
    tds_up(link)
    frame = link.send(S, TDS.status(b"G101".ljust(20, b"\0"), OCCUPIED))
    link.send(S, TDS.status(b"G101".ljust(20, b"\0"), VACANT))
    return [("identifier-format", frame, "warning")]


@case("identifier-format")
def bad_payload_identifiers(link):
    ils_up(link)
    return [
        ("identifier-format", link.send(S, ILS.about(S, 0x08, "R1\0x", 1, 1))),
        ("identifier-format", link.send(S, ILS.about(S, 0x08, "", 1, 1))),
        ("identifier-format", link.send(S, ILS.about(S, 0x08, "R1".ljust(20, "_"), 1, 1)), "warning"),
    ]


@case("identifier-format")
def latin_1_and_full_width_identifiers(link):
    link.connect()
    link.establish(TDS, [TDS.status("Gleis Süd 1", VACANT), TDS.status("NLABC__TDS__01##0001", VACANT)])


@case("wrong-identifier")
def other_technical_identifier(link):
    tds_up(link)
    return [
        ("wrong-identifier", link.send(S, telegram(0x20, 0x06, "G101", "EIL02", b"\x01"))),
        ("wrong-identifier", link.send(P, telegram(0x20, 0x27, "EIL01", "TDS02", b"\x04"))),
    ]


@case("wrong-identifier")
def misspelt_in_the_version_answer(link):
    link.connect()
    link.send(P, TDS.version_check())
    frame = link.send(S, Partners(0x20, "EIL01", "TDS1").version_answer())
    link.send(P, TDS.initialisation_request())
    return [("wrong-identifier", frame)]


@case("wrong-identifier")
def swapped_and_of_the_wrong_kind(link):
    tds_up(link)
    return [
        ("wrong-identifier", link.send(S, telegram(0x20, 0x06, "EIL01", "G101", b"\x01"))),
        ("wrong-identifier", link.send(S, TDS.status("TDS01", OCCUPIED))),
        ("wrong-identifier", link.send(P, telegram(0x20, 0x27, "EIL01", "G101", b"\x04"))),
    ]


@case("wrong-identifier")
def element_that_the_initial_report_lacked(link):
    tds_up(link)
    frame = link.send(S, TDS.status("G1O2", OCCUPIED))
    link.send(S, TDS.status("G102", VACANT))
    command = link.send(P, TDS.force_clear("X9"))
    link.idle(6000)
    return [("wrong-identifier", frame), ("wrong-identifier", command)]


@case("wrong-identifier")
def element_missed_in_the_initial_report(link):
    link.connect()
    for end, raw in ((P, TDS.version_check()), (S, TDS.version_answer()), (P, TDS.initialisation_request())):
        link.send(end, raw)
    link.send(S, TDS.start_initialisation())
    link.send(S, TDS.status("G101", VACANT), captured=False)
    frame = link.send(S, TDS.initialisation_completed())
    link.idle(300)
    link.send(S, TDS.status("G101", OCCUPIED))
    return [("capture-gap", frame)]


@case("wrong-identifier")
def elements_are_not_judged_midway(link):
    tds_midway(link)
    link.send(S, TDS.status("G101", OCCUPIED))
    link.send(S, TDS.status("G999", OCCUPIED))


@case("wrong-identifier")
def first_telegrams_set_the_technical_identifiers(link):
    tds_midway(link)
    link.send(S, TDS.status("G101", OCCUPIED))
    return [("wrong-identifier", link.send(P, telegram(0x20, 0x02, "EIL02", "G101")))]


@case("wrong-identifier", site='[[connection]]\nprimary = "EIL01"\nsecondary = "TDS10"')
def site_names_another_secondary(link):
    tds_up(link)
    return [("wrong-identifier", 7)]


@case("wrong-identifier", site='[[connection]]\nprimary = "EIL01"\nsecondary = "TDS01"\nelements = ["G101"]')
def site_lacks_an_element(link):
    tds_up(link)
    return [("wrong-identifier", 17)]


@case("wrong-identifier", site='[[connection]]\nprimary = "EIL01"\nsecondary = "TDS01"\nelements = ["G101"]')
def site_judges_elements_midway(link):
    tds_midway(link)
    frame = link.send(S, TDS.status("G999", OCCUPIED))
    link.send(S, TDS.status("G101", OCCUPIED))
    return [("wrong-identifier", frame)]


@case("wrong-direction")
def telegrams_of_the_other_partner(link):
    tds_up(link)
    return [
        ("wrong-direction", link.send(S, TDS.force_clear("G101"))),
        ("wrong-direction", link.send(P, TDS.status("G101", OCCUPIED))),
        ("wrong-direction", link.send(S, TDS.up(0x24, b"\x04"))),
        ("wrong-direction", link.send(S, TDS.up(0x26))),
    ]


@case("wrong-direction")
def field_element_telegram_between_interlockings(link):
    ils_up(link)
    return [("wrong-direction", link.send(P, ILS.down(0x28)))]


@case("wrong-direction")
def ils_commands_go_both_ways(link):
    ils_up(link)
    for end in (P, S):
        link.send(end, ILS.about(end, 0x05, 1))
        link.send(1 - end, ILS.about(1 - end, 0x13, 1))


@case("wrong-direction")
def primary_is_the_rasta_server(link):
    link.connect()
    link.send(S, TDS.version_check())
    link.send(P, TDS.version_answer())


@case("repeated-telegram")
def status_twice(link):
    tds_up(link)
    link.send(S, TDS.status("G101", OCCUPIED))
    link.send(S, TDS.status("G102", OCCUPIED))
    link.send(P, TDS.force_clear("G102"))
    return [("repeated-telegram", link.send(S, TDS.status("G101", OCCUPIED)))]


@case("repeated-telegram")
def status_twice_in_one_pdu(link):
    tds_up(link)
    return [("repeated-telegram", link.send(S, TDS.status("G101", OCCUPIED), TDS.status("G101", OCCUPIED)))]


@case("repeated-telegram")
def command_and_event_twice(link):
    tds_up(link)
    link.send(P, TDS.force_clear("G101"))
    command = link.send(P, TDS.force_clear("G101"))
    link.send(S, TDS.rejected("G101"))
    return [("repeated-telegram", command), ("repeated-telegram", link.send(S, TDS.rejected("G101")))]


@case("repeated-telegram")
def ils_status_twice_around_the_partners(link):
    ils_up(link)
    link.send(P, ILS.about(P, 0x04, 1))
    return [("repeated-telegram", link.send(S, ILS.about(S, 0x04, 1)))]


@case("repeated-telegram")
def change_back_and_answers(link):
    tds_up(link)
    for occupancy in (OCCUPIED, VACANT, OCCUPIED):
        link.send(S, TDS.status("G101", occupancy))
    for _ in range(2):
        link.send(P, TDS.force_clear("G101"))
        link.send(S, TDS.rejected("G101"))
    link.send(P, TDS.update_filling_level("G101"))
    link.send(S, TDS.status("G101", OCCUPIED, level=2))


@case("repeated-telegram")
def status_again_after_a_rejection(link):
    tds_up(link)
    link.send(P, TDS.force_clear("G101"))
    link.send(S, TDS.rejected("G101"))
    return [("repeated-telegram", link.send(S, TDS.status("G101", VACANT)), "warning")]


@case("repeated-telegram")
def event_again_between_statuses(link):
    tds_up(link)
    link.send(P, TDS.force_clear("G101", 2))
    link.send(S, TDS.rejected("G101"))
    link.send(S, TDS.status("G101", OCCUPIED))
    return [("repeated-telegram", link.send(S, TDS.rejected("G101")))]


@case("repeated-telegram")
def status_again_around_another_request(link):
    ils_up(link)
    link.send(P, ILS.about(P, 0x05, 1))
    link.send(S, ILS.about(S, 0x13, 1))
    return [("repeated-telegram", link.send(S, ILS.about(S, 0x04, 1)))]


@case("repeated-telegram")
def two_commands_get_equal_rejections(link):
    tds_up(link)
    link.send(P, TDS.force_clear("G101"))
    link.send(P, TDS.update_filling_level("G101"))
    link.send(S, TDS.rejected("G101"))
    link.send(S, TDS.rejected("G101"))


@case("repeated-telegram")
def keys_of_ils_statuses(link):
    ils_up(link)
    for raw in (ILS.about(S, 0x08, "R1", 1, 2), ILS.about(S, 0x08, "R2", 1, 3), ILS.about(S, 0x12, 1, 1)):
        link.send(S, raw)
    link.send(S, ILS.about(S, 0x12, 1, 2))
    link.send(S, ILS.up(0x04, payload_id("BND_B2") + b"\x01"))
    return [
        ("repeated-telegram", link.send(S, ILS.about(S, 0x08, "R1", 1, 2))),
        ("repeated-telegram", link.send(S, ILS.about(S, 0x12, 1, 1))),
    ]


@case("repeated-telegram")
def answer_equals_the_status_that_crossed_the_command(link):
    tds_up(link)
    link.send(P, TDS.force_clear("G101"), crossing=True)
    link.send(S, TDS.status("G101", OCCUPIED))
    link.send(S, TDS.status("G101", OCCUPIED))


@case("repeated-telegram")
def version_check_clears_the_memory(link):
    tds_up(link)
    link.send(P, TDS.close())
    link.establish(TDS, [TDS.status("G101", VACANT)])


@case("repeated-telegram")
def missed_vacant_and_then_a_real_repeat(link):
    tds_up(link)
    link.send(S, TDS.status("G101", OCCUPIED))
    link.send(S, TDS.status("G101", VACANT), captured=False)
    gap = link.send(S, TDS.status("G101", OCCUPIED))
    repeat = link.send(S, TDS.status("G101", OCCUPIED))
    link.idle(300)
    return [("capture-gap", gap), ("repeated-telegram", repeat)]


@case("repeated-telegram")
def missed_command(link):
    tds_up(link)
    link.send(P, TDS.force_clear("G101"), captured=False)
    link.send(S, TDS.status("G101", VACANT))
    return [("capture-gap", link.heartbeat(P))]


@case("repeated-telegram")
def repeat_seen_only_in_a_retransmission(link):
    tds_up(link)
    link.send(S, TDS.status("G101", VACANT), lost=True, captured=False)
    link.heartbeat(S)
    request = link.retransmit(S)
    return [("rasta-retransmission", request), ("repeated-telegram", request + 4)]


IM = '[[connection]]\nprimary = "EIL_NORD"\nsecondary = "EIL_SUED"\nim_code = "{}"'


@case("not-applicable", site=IM.format("008000"))
def telegram_and_value_of_other_ims(link):
    ils_up(link)
    return [
        ("not-applicable", link.send(S, ILS.about(S, 0x15, 1, 1))),
        ("not-applicable", link.send(S, ILS.about(S, 0x08, "R1", 1, 4))),
    ]


@case("not-applicable", site=IM.format("008400"))
def telegram_and_value_of_this_im(link):
    ils_up(link)
    link.send(S, ILS.about(S, 0x15, 1, 1))
    link.send(S, ILS.about(S, 0x08, "R1", 1, 4))


@case("repeated-telegram")
def equal_rejections_of_commands_before_the_capture(link):
    tds_midway(link)
    link.send(S, TDS.rejected("G101"))
    link.send(S, TDS.rejected("G101"))


@case("repeated-telegram")
def status_that_crossed_the_version_check_comes_again_in_the_report(link):
    tds_up(link)
    link.send(P, TDS.close(), TDS.version_check(), crossing=True)
    link.send(S, TDS.status("G101", OCCUPIED))
    link.send(S, TDS.version_answer())
    link.send(P, TDS.initialisation_request())
    link.send(S, TDS.start_initialisation())
    link.send(S, TDS.status("G101", OCCUPIED))


def aspect_with_national_zeros(link, basic):
    return link.send(S, telegram(0x30, 0x03, "N1", "EIL01", bytes([basic, *[0xFF] * 7, 0x01, *[0x00] * 9])))


@case("invalid-value")
def value_of_an_older_version_is_an_error_only_after_the_version_check(link):
    tds_midway(link)
    early = aspect_with_national_zeros(link, 0x04)
    link.disconnect()
    link.connect()
    link.establish(Partners(0x30, "EIL01", "LS01"), version=5)
    return [("invalid-value", early, "warning"), ("invalid-value", aspect_with_national_zeros(link, 0x01))]
