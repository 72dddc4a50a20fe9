"""What the ledger and the coverage say of OPC UA that was not judged."""

import pytest
from scapy.layers.inet import TCP
from scapy.utils import rdpcap, wrpcap

from railshark.analyser import check
from tests.support.sdi_recordings import recording, sent


def analysed(path):
    report = check(path)
    return report.diagnostics[0], {a.cause.code: a.cause.prevents_pass for a in report.scope.unjudged}


@pytest.mark.parametrize(
    ("name", "accounts", "reason"),
    [
        ("clean", {"opcua-no-model": False}, "no SCI-TDS status was captured"),
        ("signandencrypt", {"opcua-encrypted": True}, "the traffic is encrypted"),
        (
            "midsession",
            {"opcua-no-subscription": True, "opcua-no-browsing": True},
            "the subscription of published values was not captured",
        ),
    ],
)
def test_each_cause_is_booked_and_is_the_reason(name, accounts, reason):
    summary, booked = analysed(recording(name))
    assert booked == accounts
    assert summary.coverage["sdi-sci-mismatch"] == ("not exercised", reason)


@pytest.mark.parametrize("end", ["sport", "dport"])
def test_one_direction_prevents_a_pass(end, tmp_path):
    port, path = sent("midsession")["port"], tmp_path / "one.pcap"
    wrpcap(str(path), [p for p in rdpcap(str(recording("midsession"))) if getattr(p[TCP], end) == port])
    summary, booked = analysed(path)
    assert booked["opcua-one-direction"]
    assert {entry.reason for entry in summary.coverage.values()} == {
        "only one direction of OPC UA was captured"
    }
