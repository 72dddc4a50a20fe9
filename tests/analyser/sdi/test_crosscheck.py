"""sdi-sci-mismatch. With publishing and sampling at 250 ms, the two may differ for 2.5 s."""

from random import Random

import pytest
from asyncua import ua

from railshark.analyser import check, decode
from railshark.analyser.capture import timeline
from samples.conversation import PRIMARY, SECONDARY, START, Conversation, write_pcapng
from samples.diagnostics import Station, disagreement
from samples.opcua import AXLE_COUNTER, DETECTION_POINT, TRACK_CIRCUIT, Client
from samples.telegrams import DISTURBED, OCCUPIED, TDS, VACANT, Tds, telegram
from tests.support.cli import run
from tests.support.fuzz import rounds
from tests.support.paths import SAMPLES
from tests.support.sdi_cases import BAD, GOOD


@pytest.fixture
def station():
    return Station("G1", "G2")


@pytest.fixture(params=["one batch", "many batches"])
def mismatches(request, tmp_path, monkeypatch):
    """When each began, in whole seconds."""
    if request.param == "many batches":
        monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", 23)

    def found(station, *, until=30, keep_alive=True):
        station.at(until)
        if keep_alive:
            station.client.publish()
        findings = check(station.write(tmp_path / "both.pcapng"), select=["sdi-sci-mismatch"]).findings
        return [(finding.place.time - START) // 10**9 for finding in findings]

    return found


def test_the_sample_shows_one_disagreement(tmp_path):
    sample = SAMPLES / "diagnostics.pcapng"
    assert disagreement().write(tmp_path / "fresh.pcapng").read_bytes() == sample.read_bytes()
    (finding,) = check(sample).findings
    about = [event for event in decode(sample) if "G102" in (event.sender, getattr(event, "instance", None))]
    assert (finding.rule, finding.severity) == ("sdi-sci-mismatch", "warning")
    assert (finding.frame, finding.related_frames) == (about[-1].frame, [about[-2].frame])
    result = run("check", sample, "--fail-on", "warning")
    assert result.returncode == 1
    assert 'G102: occupancyStatus is Occupied, but SCI-TDS says "TVPS is in state vacant"' in result.stdout


@pytest.mark.parametrize(("delay", "expected"), [(0.01, []), (2.4, []), (2.6, [5])])
@pytest.mark.parametrize("first", [Station.sci, Station.sdi])
def test_either_may_lag_for_the_allowance(station, first, delay, expected, mismatches):
    first(station.at(5), "G1", OCCUPIED)
    (Station.sdi if first is Station.sci else Station.sci)(station.at(5 + delay), "G1", OCCUPIED)
    assert mismatches(station) == expected


def test_slow_publishing_explains_a_longer_delay(mismatches):
    station = Station("G1", publishing=10_000.0)
    station.at(5).sci("G1", OCCUPIED)
    station.at(15).sdi("G1", OCCUPIED)
    assert mismatches(station) == []


def test_sampling_may_skip_a_short_state(station, mismatches):
    station.at(5).sci("G1", OCCUPIED)
    station.at(5.1).sci("G1", VACANT)
    station.at(5.3).sdi("G1", VACANT)
    assert mismatches(station) == []


def test_diagnostics_may_be_one_step_behind_for_long(station, mismatches):
    for second in range(5, 20):
        station.at(second).sci("G1", (VACANT, OCCUPIED)[second % 2])
        station.at(second + 0.01).sdi("G1", (OCCUPIED, VACANT)[second % 2])
    station.at(20).sdi("G1", OCCUPIED)
    assert mismatches(station) == []


def test_each_disagreement_is_reported_once(station, mismatches):
    for second, occupancy in ((5, OCCUPIED), (10, DISTURBED), (20, OCCUPIED)):
        station.at(second).sci("G1", occupancy)
        if occupancy == DISTURBED:
            station.at(15).sdi("G1", DISTURBED)
    assert mismatches(station) == [5, 20]


@pytest.mark.parametrize(
    ("fields", "values", "expected"),
    [
        ({"trigger": 0xFF}, {"G1.ChangeTrigger": 7}, []),
        ({"trigger": 0xFF}, {"G1.ChangeTrigger": 6}, [5]),
        ({"trigger": 5, "able": 2}, {"G1.AbilitytoFCStatus": 2}, []),
        ({"trigger": 5, "able": 2}, {}, [5]),
        ({"trigger": 7}, {}, []),  # invalid-value reports that
        ({"trigger": 1}, {"G1.ChangeTrigger": 9}, []),  # and sdi-value this
        ({"trigger": 1}, {"G1.ChangeTrigger": ua.DataValue(None, BAD)}, []),
    ],
)
def test_other_fields(station, fields, values, expected, mismatches):
    station.at(5).sci("G1", VACANT, **fields)
    station.at(5.2).client.publish(values)
    assert mismatches(station) == expected


@pytest.mark.parametrize(
    ("passing", "direction", "expected"), [(2, 1, []), (1, 1, [6]), (2, 2, [6]), (0, 0, [])]
)
def test_a_detection_point(station, passing, direction, expected, mismatches):
    station.at(1).link.send(SECONDARY, telegram(TDS, 0x0B, "P1", "EIL01", bytes([2, 1])))
    station.client.discover("Point", DETECTION_POINT, name="P1")
    station.client.monitor("Point.PassingStatus", "Point.DirectionOfPassing")
    station.at(6).client.publish({"Point.PassingStatus": passing, "Point.DirectionOfPassing": direction})
    assert mismatches(station) == expected


@pytest.mark.parametrize(
    ("read_at", "value", "expected"), [(5.5, 1, []), (9, 1, [9]), (9, 2, []), (4, 1, [])]
)
def test_a_read_holds_only_at_its_moment(station, read_at, value, expected, mismatches):
    station.client.discover("T1", TRACK_CIRCUIT)
    station.client.at(read_at).read({"T1.TvpSectionStatusTrackCircuit": value})
    station.at(0.5).sci("T1", VACANT)
    station.at(5).sci("T1", OCCUPIED)
    assert mismatches(station) == expected


def _lose_a_publish(station):
    station.client.publish()
    del station.client.frames[-2]


def _skip_a_notification(station):
    station.client.notification({"G1.OccupancyStatus": OCCUPIED})
    station.client.publish()


ENDINGS = {
    "session closed": lambda station: station.client.close(),
    "TCP reset": lambda station: station.client.send(b"", True, flags=0x14),
    "subscription deleted": lambda station: station.client.call(
        "DeleteSubscriptions", {"SubscriptionIds": [1]}
    ),
    "publishing off": lambda station: station.client.call(
        "SetPublishingMode", {"PublishingEnabled": False, "SubscriptionIds": [1]}
    ),
    "monitoring off": lambda station: station.client.call(
        "SetMonitoringMode", {"SubscriptionId": 1, "MonitoredItemIds": [101, 103]}, Results=[GOOD] * 2
    ),
    "segment lost": _lose_a_publish,
    "notification lost": _skip_a_notification,
    "PDI closed": lambda station: station.link.send(PRIMARY, station.tds.close()),
    "RaSTA disconnected": lambda station: station.link.disconnect(),
    "telegram not captured": lambda station: station.link.send(
        SECONDARY, station.tds.status("G1", VACANT, trigger=5), captured=False
    ),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_nothing_is_compared_once_a_side_is_unknown(ending, mismatches):
    station = Station("G1", keep_alive=1000)
    station.at(5).sci("G1", OCCUPIED)
    ENDINGS[ending](station.at(5.5))
    assert mismatches(station, keep_alive=ending not in ("session closed", "TCP reset")) == []


@pytest.mark.parametrize(("keep_alive", "expected"), [(1000, [5]), (20, [])])
def test_a_silent_server_counts_only_while_no_keep_alive_is_due(keep_alive, expected, mismatches):
    station = Station("G1", keep_alive=keep_alive)
    station.at(5).sci("G1", OCCUPIED)
    assert mismatches(station, keep_alive=False) == expected


@pytest.mark.parametrize(("catches_up", "expected"), [(True, []), (False, [5])])
def test_a_server_cannot_publish_without_a_request(station, catches_up, expected, mismatches):
    station.at(1).client.publish(ask_again=False)
    station.at(5).sci("G1", OCCUPIED)
    if catches_up:
        station.at(20).sdi("G1", OCCUPIED)
    assert mismatches(station) == expected


@pytest.mark.parametrize("on_sci", [True, False])
def test_an_identifier_that_two_systems_use_is_not_compared(station, on_sci, mismatches):
    if on_sci:
        other, tds = Conversation(ids=(97, 99), host=3), Tds(secondary="TDS02")
        other.connect()
        other.establish(tds, [tds.status("G1", OCCUPIED)])
        other.idle(31_000)
        station.link.frames += other.frames
    else:
        other = Client(server=("10.0.1.3", 4840), time=0.2).connect()
        other.discover("G1", AXLE_COUNTER)
        other.at(10).read({"G1.OccupancyStatus": OCCUPIED})
        station.client.frames += other.frames
    assert mismatches(station) == []


def test_separate_captures_are_compared_as_far_as_both_go(tmp_path):
    def found(station):
        station.client.at(30).publish()
        paths = [
            write_pcapng(tmp_path / f"{n}.pcapng", side.frames)
            for n, side in enumerate((station.link, station.client))
        ]
        return check(paths, select=["sdi-sci-mismatch"]).counts

    assert found(disagreement()) == {"sdi-sci-mismatch": 1}
    station = Station("G1").at(5)
    station.client.at(20)
    station.sdi("G1", OCCUPIED)  # after the SCI capture has ended
    assert found(station) == {}


@pytest.mark.parametrize("seed", range(rounds(3)))
def test_an_honest_system_never_fires(seed, tmp_path):
    """States of any length, sampled and published at random moments, and read in between."""
    random, station, history = Random(seed), Station("G1", publishing=1000.0), [(0, VACANT)]
    while history[-1][0] < 60:
        time = history[-1][0] + random.choice((0.05, 0.3, 1, 2, 6)) + 0.7 * (len(history) == 1)
        history.append((time, random.choice([state for state in (1, 2, 3) if state != history[-1][1]])))
    polling, published = Client(station.client.frames, server=("192.0.2.2", 4840)).connect(), VACANT
    for second in range(1, 75):
        sampled = second - random.random() * 0.25
        state = [state for time, state in history if time <= sampled][-1]
        station.client.at(second).publish({"G1.OccupancyStatus": state} if state != published else {})
        polling.at(second + 0.01).read({"G1.OccupancyStatus": state})
        published = state
    for time, state in history[1:]:
        station.at(time + random.random() * 0.5).sci("G1", state, trigger=5)
    report = check(station.at(75).write(tmp_path / "both.pcapng"), select=["sdi-sci-mismatch"])
    assert report.findings == []
    assert all(summary.judged["sdi-sci-mismatch"] > 20 for summary in report.diagnostics)


@pytest.mark.parametrize(("closing", "expected"), [("TDS02", [5]), ("TDS01", [])])
def test_each_pdi_connection_of_one_rasta_connection_is_followed(closing, expected, mismatches):
    station, other = Station("G1"), Tds(secondary="TDS02")
    station.at(5).sci("G1", OCCUPIED)
    station.at(5.2).link.establish(other, [other.status("G9", VACANT, trigger=5)])
    station.at(6).link.send(PRIMARY, Tds(secondary=closing).close())
    assert mismatches(station) == expected
