import pytest

from railshark.analyser import InputError, check
from samples.conversation import SECONDARY, Conversation, write_pcapng
from samples.telegrams import OCCUPIED, VACANT, Tds
from tests.support.cases import ils_up
from tests.support.paths import SAMPLES

# Format 1 as first released. It must load, with this meaning, in every later release.
FIRST_FORMAT = """
[rasta]
md4_iv = ["67452301", "efcdab89", "98badcfe", "10325476"]
t_max_ms = 1800
t_heartbeat_ms = 300

[[connection]]
primary = "EIL01"
secondary = "TDS01"
elements = ["G101", "G102", "G103", "Süd"]
im_code = "008000"

[severity]
repeated-telegram = "warning"
"""


@pytest.fixture
def run(tmp_path):
    def check_with(site=None, capture=SAMPLES / "faulty.pcapng", listed=None):
        options = {}
        for option, name, content in (("site", "site.toml", site), ("identifiers", "list.csv", listed)):
            if content is not None:
                options[option] = tmp_path / name
                options[option].write_bytes(content if isinstance(content, bytes) else content.encode())
        return check(capture, **options)

    return check_with


@pytest.fixture
def station(tmp_path):
    """Two TDSs and a neighbouring interlocking."""
    frames = []
    for number, sections in ((1, ("G101", "0102")), (2, ("G201",))):
        link, tds = Conversation(ids=(1, 1 + number), host=1 + number), Tds(secondary=f"TDS0{number}")
        link.connect()
        link.establish(tds, [tds.status(section, VACANT) for section in sections])
        link.send(SECONDARY, tds.status(sections[0], OCCUPIED))
        frames += link.frames
    link = Conversation(ids=(1, 9), host=9)
    ils_up(link)
    return write_pcapng(tmp_path / "station.pcapng", sorted(frames + link.frames))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_first_format_as_notepad_saves_it(run, encoding):
    report = run(FIRST_FORMAT.replace("\n", "\r\n").encode(encoding))
    by_rule = {finding.rule: finding for finding in report.findings}
    assert by_rule["repeated-telegram"].severity == "warning"
    assert '"Süd"' in by_rule["missing-element"].message
    settings = report.connections[0].settings
    assert (settings.t_max_ms, settings.t_heartbeat_ms, settings.im_code) == (1800, 300, "008000")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[rasta]\nt_max_sm = 1", 'rasta: unknown key "t_max_sm"; did you mean "t_max_ms"'),
        ("[[connection]]\nelments = []", 'connection 1: unknown key "elments"; did you mean "elements"'),
        ('[severity]\nrepeated-telegramm = "info"', 'did you mean "repeated-telegram"'),
        ('[severity]\nchannel-loss = "fatal"', '"fatal" is not one of'),
        ("[rasta]\nt_max_ms = 0", "t_max_ms"),
        ('[[connection]]\nprimary = "A"\n[[connection]]\nprimary = "A"', "connection 2: an earlier"),
        ('[[connection]]\nelements = ["123456789012345678901"]', "1 to 20 characters"),
        ('[sci]\nim_code = "80"', "six digits"),
        ("[rasta", "is not valid TOML"),
    ],
)
def test_mistakes_are_named(run, text, complaint):
    with pytest.raises(InputError, match=r"site\.toml") as error:
        run(text)
    assert complaint in str(error.value)


@pytest.mark.parametrize(
    "values", ['["1badb002", "2", "3"]', '["1badb002", "2", "3", "1badb002x"]', "[1badb002, 2]"]
)
def test_a_wrong_start_value_is_not_repeated(run, values):
    with pytest.raises(InputError) as error:
        run(f"[rasta]\nmd4_iv = {values}")
    assert "1badb002" not in str(error.value)


def test_a_site_file_may_cover_part_of_a_station(run, station):
    report = run('[[connection]]\nprimary = "EIL01"\nsecondary = "TDS02"\nelements = ["G201"]', station)
    assert report.counts == {}
    assert [c.coverage["missing-element"].status for c in report.connections].count("passed") == 1


def test_a_site_file_that_fits_no_connection_does_not_pass(run):
    report = run('[[connection]]\nprimary = "X"\nsecondary = "Y"', SAMPLES / "tds-recording.pcapng")
    assert report.counts == {"wrong-identifier": 1, "rasta-profile": 1}


def test_an_entry_can_be_bound_by_rasta_ids(run, station):
    report = run('[[connection]]\nrasta_ids = [3, 1]\nsecondary = "TDS09"', station)
    assert {(finding.rule, finding.who) for finding in report.findings} == {
        ("wrong-identifier", "EIL01 -> TDS09"),
        ("wrong-identifier", "TDS09 -> EIL01"),
    }


def test_a_list_of_sections_says_nothing_of_boundaries(run, station):
    assert run(capture=station, listed="Element\nG101\n102\nG201\n").counts == {}


def test_a_list_with_no_owner_cannot_prove_an_element_missing(run, station):
    report = run(capture=station, listed="Element\nG101\n102\nG202\n")
    assert [(f.rule, f.severity) for f in report.findings if f.rule != "wrong-identifier"] == [
        ("missing-element", "warning")
    ]
    assert report.counts["wrong-identifier"] == 2


def test_a_list_with_owners_can(run, station):
    report = run(capture=station, listed="Element;TDS\nG101;TDS01\n102;TDS01\nG103;TDS01\nG301;TDS03\n")
    assert [(f.rule, f.severity) for f in report.findings] == [("missing-element", "error")]


def test_entries_share_rasta_ids_only_if_their_rasta_settings_agree(tmp_path):
    site, capture = tmp_path / "site.toml", SAMPLES / "tds-recording.pcapng"
    entry = '[[connection]]\nrasta_ids = [1, 2]\nsecondary = "{}"\nt_max_ms = {}\n'
    site.write_text(entry.format("TDS01", 900) + entry.format("P01", 900))
    assert check(capture, site=site).verdict == "pass"
    site.write_text(entry.format("TDS01", 900) + entry.format("P01", 950))
    with pytest.raises(InputError, match="connection 2: t_max_ms differs from an earlier"):
        check(capture, site=site)
