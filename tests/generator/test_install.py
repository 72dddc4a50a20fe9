"""`railshark install` and `railshark doctor`, with real tshark and an empty home folder."""

import os
import shutil
import subprocess
from pathlib import Path
from unittest.mock import patch

import pytest

from railshark.analyser import check
from railshark.generator import doctor, wireshark
from railshark.generator.sources import Sources
from railshark.generator.wireshark import usual_folders
from tests.support.cli import railshark, run
from tests.support.paths import CASES, RECORDINGS, ROOT
from tests.support.sdi_nodesets import TYPES, write_nodesets
from tests.support.tshark import PROGRAMS, VERSIONS, isolated

RIVAL = 'local protocol = Proto("rasta", "RaSTA Protocol")\nfunction protocol.dissector() end\n'


class User:
    def __init__(self, home, version="4.0"):
        self.home = home
        self.program = PROGRAMS[version]
        self.plugins = home / ".local/lib/wireshark/plugins"
        self.plugin = self.plugins / "railshark.lua"
        self.profile = home / ".config/wireshark/profiles/railshark"

    def railshark(self, *arguments):
        with patch.dict(os.environ, isolated(self.home), clear=True):
            return run(*arguments, "--tshark", self.program)

    def tshark(self, *arguments):
        command = [self.program, *arguments]
        return subprocess.run(command, env=isolated(self.home), capture_output=True, text=True, check=True)

    def problem(self, *arguments):
        result = self.railshark("doctor", *arguments)
        assert result.returncode == 1, result.stdout
        (line,) = [line for line in result.stdout.splitlines() if line.startswith("problem")]
        return line

    def files(self):
        return {path.name for path in self.home.rglob("*") if path.is_file()}


@pytest.fixture(autouse=True, scope="module")
def fewer_starts():
    """A tshark's version and folders do not change, so each is asked for once."""
    answers, ask = {}, wireshark.run_tshark

    def remembering(program, *arguments):
        if arguments not in (("--version",), ("-G", "folders")):
            return ask(program, *arguments)
        key = program, arguments, "-G" in arguments and os.environ["HOME"]
        return answers.get(key) or answers.setdefault(key, ask(program, *arguments))

    with patch.object(wireshark, "run_tshark", remembering), patch.object(doctor, "run_tshark", remembering):
        yield


def stand_in(folder, answer):
    """A tshark that says the same to every question."""
    (program := folder / "tshark").write_text(f"#!/bin/sh\necho '{answer}'\n")
    program.chmod(0o755)
    return program


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    user = User(tmp_path_factory.mktemp("home"))
    assert user.railshark("install").returncode == 0
    return user.home


@pytest.fixture
def user(installed, tmp_path):
    return User(shutil.copytree(installed, tmp_path / "home"))


@pytest.mark.parametrize("version", VERSIONS)
def test_install_works_and_can_be_undone(tmp_path, version):
    user = User(tmp_path, version)
    user.railshark("install")
    examined = user.railshark("doctor")
    assert examined.returncode == 0, examined.stdout
    assert f"Wireshark {version}" in examined.stdout
    assert "A sample telegram decodes" in examined.stdout

    recording = RECORDINGS / "rasta" / "sbb_tds_clean_B_half.pcapng"
    listed = user.tshark("-C", "railshark", "--color", "-r", recording, "-Y", "frame.number == 15")
    assert "TVPS_101 EIL01 TVPS Occupancy Status vacant" in listed.stdout
    assert "tshark:" not in listed.stderr

    user.railshark("install", "--remove")
    assert user.files() == set()
    assert not user.profile.exists()


def test_a_foreign_file_of_the_same_name_is_never_touched(user):
    user.plugin.write_text("-- my own plugin")
    refused = user.railshark("install")
    assert refused.returncode == 2
    assert "will not be replaced" in refused.stderr
    assert f"Kept {user.plugin}" in user.railshark("install", "--remove").stdout
    assert user.plugin.read_text() == "-- my own plugin"


def test_changes_to_the_profile_survive_install_and_removal(user):
    changed = (user.profile / "preferences").read_text() + "rasta.md4_a: 1234\n"
    (user.profile / "preferences").write_text(changed)
    (user.profile / "io_graphs").write_text("")
    (user.plugins / "other.lua").write_text("")
    user.railshark("install")
    assert user.railshark("doctor").returncode == 0
    user.railshark("install", "--remove")
    assert user.files() == {"preferences", "io_graphs", "other.lua"}
    assert (user.profile / "preferences").read_text() == changed


def test_doctor_says_that_nothing_is_installed(tmp_path):
    assert "not installed" in User(tmp_path).problem()


def test_doctor_notices_a_stale_copy_and_install_mends_it(user, tmp_path_factory):
    tables = tmp_path_factory.mktemp("tables")
    text = (ROOT / "tables" / "sci-tds-4.1.toml").read_text(encoding="utf-8")
    (tables / "tds.toml").write_text(text.replace("FC-U", "FC-X"), encoding="utf-8")
    assert "stale" in user.problem("--tables", tables)
    user.railshark("install", "--tables", tables)
    assert user.railshark("doctor").returncode == 0

    (tables / "tds.toml").write_text(text.replace("FC-U", "FC-Y"), encoding="utf-8")
    assert f"Run `railshark install --tables {tables} --tshark tshark`" in user.problem()
    (tables / "tds.toml").write_text("[")
    assert "tds.toml" in user.problem()
    assert f"no longer holds {tables}" in user.railshark("install").stdout


def test_nodesets_go_into_the_plugin_and_stay_in_the_advice(user, tmp_path):
    (types,) = write_nodesets(tmp_path, TYPES)
    before = user.plugin.read_text()
    refused = user.railshark("install", "--nodeset", RECORDINGS / "README.md")
    assert (refused.returncode, user.plugin.read_text()) == (2, before)
    user.railshark("install", "--nodeset", types)
    assert "sdi.model." in user.tshark("-G", "fields").stdout
    user.plugin.write_text(user.plugin.read_text().replace("MIT licence", "an older release"))
    assert f"--nodeset {types}" in user.problem()


def test_a_plugin_that_does_not_name_its_tables_draws_a_caution(user):
    user.plugin.write_text((ROOT / "dissectors" / "railshark.lua").read_text() + "\n")
    assert "give them again" in user.problem()


@pytest.mark.parametrize(
    ("place", "script"),
    [
        ("a.lua", 'Proto("SDI", "Serial Digital Interface")'),
        ("z.lua", "Proto.new('railshark', 'Another shark')"),
        ("a.lua", 'local name = "sdi"\nProto(name, "Serial Digital Interface")'),
        ("z.lua", 'local name = "sdi"\nProto(name, "Serial Digital Interface")'),
    ],
)
def test_doctor_names_a_plugin_that_holds_any_of_our_names(user, place, script):
    (user.plugins / place).write_text(script)
    assert place in user.problem()


def test_rasta_is_decoded_while_another_plugin_holds_sdi(user):
    (user.plugins / "a.lua").write_text('Proto("sdi", "Serial Digital Interface")')
    shown = user.tshark("-r", RECORDINGS / "rasta" / "sbb_tds_clean_B_half.pcapng", "-c", "1")
    assert "ConnReq" in shown.stdout
    assert "another plugin holds the name sdi" in shown.stderr


def test_the_violations_button_finds_what_check_has_marked(user, tmp_path):
    marked, capture = tmp_path / "marked.pcapng", CASES / "behaviour" / "p-never-answers.pcap"
    (finding,) = [each for each in check(capture).findings if each.severity != "info"]
    assert finding.rule == "unanswered-command"  # which the plugin does not raise
    run("check", capture, "-o", marked)
    button = (user.profile / "dfilter_buttons").read_text().splitlines()[1].split('","')[2]
    listed = user.tshark("-r", marked, "-Y", button.replace("\\x22", '"'), "-Tfields", "-eframe.number")
    assert listed.stdout.split() == [str(finding.frame)]


def test_a_second_copy_is_named_by_doctor_and_by_the_plugin(user):
    (user.plugins / "railshark (1).lua").write_bytes(user.plugin.read_bytes())
    assert "more than once" in user.problem()
    assert user.tshark("-G", "protocols").stderr.count("railshark.lua is loaded twice") == 1


def test_doctor_is_not_misled_by_the_sites_preferences(user):
    (user.profile.parents[1] / "preferences").write_text("rasta.md4_a: 1234\nrasta.crc_algo: A: None\n")
    assert user.railshark("doctor").returncode == 0


def test_doctor_notices_a_disabled_protocol(user):
    (user.profile.parents[1] / "disabled_protos").write_text("rasta\n")
    assert "Enabled Protocols" in user.problem()


def test_install_and_doctor_name_the_railway_ccs_plugin(user):
    (rival := user.plugins / "rasta.lua").write_text(RIVAL)
    assert f"Move {rival} away" in user.railshark("install").stdout
    assert str(rival) in user.problem()


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("place", ["a-first/rasta.lua", "rasta.lua"])
def test_the_railway_ccs_plugin_draws_one_message_in_either_load_order(user, version, place):
    user.program, rival = PROGRAMS[version], user.plugins / place
    rival.parent.mkdir(exist_ok=True)
    rival.write_text(RIVAL)
    errors = user.tshark("-G", "protocols").stderr
    assert errors.count("Railway-CCS") == 1
    assert "Lua" not in errors


@pytest.mark.parametrize("version", VERSIONS)
def test_the_railway_ccs_plugin_is_noticed_on_the_command_line(tmp_path, version):
    (rival := tmp_path / "theirs.lua").write_text(RIVAL)
    scripts = [f"-Xlua_script:{path}" for path in (rival, ROOT / "dissectors" / "railshark.lua")]
    errors = User(tmp_path, version).tshark(*scripts, "-r", RECORDINGS / "sdi" / "clean.pcapng").stderr
    assert errors.count("Railway-CCS") == 1
    assert "Lua" not in errors


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("TShark (Wireshark) 4.2.2. Compiled with GLib, without Lua, with GnuTLS", "without Lua"),
        ("TShark (Wireshark) 3.6.2. Compiled with GLib, with Lua 5.2.4, with GnuTLS", "too old"),
        ("something else", "does not answer as tshark does"),
    ],
)
def test_doctor_judges_the_wireshark_itself(tmp_path, answer, cause):
    user = User(tmp_path)
    user.program = stand_in(tmp_path, answer)
    assert cause in user.problem()


@pytest.mark.parametrize(("root", "cause"), [(True, "running as root"), (False, "Lua is switched off")])
def test_doctor_explains_a_plugin_that_is_passed_over(user, monkeypatch, root, cause):
    program = stand_in(user.home, "TShark (Wireshark) 4.4.0. Compiled with Lua 5.4.6")
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    monkeypatch.setenv("HOME", str(user.home))
    monkeypatch.setattr("os.geteuid", lambda: 0 if root else 1000)
    (problem,) = [result.text for result in doctor.examine(str(program), Sources()) if not result.passed]
    assert cause in problem


def test_without_tshark_install_works_and_doctor_says_so(tmp_path):
    environment = isolated(tmp_path) | {"PATH": str(tmp_path)}
    assert railshark("install", env=environment).returncode == 0
    assert User(tmp_path).plugin.is_file()
    result = railshark("doctor", env=environment)
    assert result.returncode == 2
    assert "tshark was not found" in result.stderr


@pytest.mark.parametrize(
    ("platform", "environment", "plugins", "configuration"),
    [
        ("win32", {"APPDATA": "R"}, "R/Wireshark/plugins", "R/Wireshark"),
        ("win32", {"APPDATA": "R", "WIRESHARK_CONFIG_DIR": "C"}, "C/plugins", "C"),
        ("darwin", {}, "H/.local/lib/wireshark/plugins", "H/.config/wireshark"),
        ("linux", {"XDG_CONFIG_HOME": "X"}, "H/.local/lib/wireshark/plugins", "X/wireshark"),
    ],
)
def test_the_folders_of_each_system(platform, environment, plugins, configuration):
    assert usual_folders(platform, environment, Path("H"))[:2] == (Path(plugins), Path(configuration))
