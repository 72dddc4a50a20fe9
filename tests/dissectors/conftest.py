import pytest

from tests.support.tshark import VERSIONS, Tshark


@pytest.fixture(scope="session", params=VERSIONS)
def tshark(request, tmp_path_factory):
    """Each Wireshark version in turn, with the plugin for the built-in tables."""
    return Tshark(request.param, tmp_path_factory.mktemp("wireshark"))
