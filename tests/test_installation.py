"""The package works outside the checkout, from a wheel and from a git URL."""

import json
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from tests.support.paths import ROOT, SAMPLES


def run(*command, **options):
    return subprocess.run([*map(str, command)], capture_output=True, text=True, check=False, **options)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the work tree as it is now."""
    copy = tmp_path_factory.mktemp("repository") / "railshark"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__"))
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Copy"],
    ):
        assert run("git", *command, cwd=copy).returncode == 0
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_check_and_generate(source, repository, tmp_path):
    pip = [sys.executable, "-m", "pip"]
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        built = run(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, repository)
        assert built.returncode == 0, built.stderr
        (requirement,) = tmp_path.glob("*.whl")
        assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(requirement).namelist()} == {
            "railshark"
        }
    home = tmp_path / "venv"
    venv.create(home)
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    python = shutil.which("python", path=paths["scripts"])
    target = tmp_path / "installed"
    installed = run(*pip, "install", "--no-deps", "--no-build-isolation", "--target", target, requirement)
    assert installed.returncode == 0, installed.stderr
    # The dependencies are borrowed. Their folder's own .pth files, which lead to the checkout, are not read.
    (home / paths["purelib"] / "borrowed.pth").write_text("\n".join([str(target), *site.getsitepackages()]))
    script = (
        [python, next(target.glob("*/railshark"))]
        if sys.platform != "win32"
        else [python, "-m", "railshark.cli.main"]
    )
    assert (
        str(target) in run(python, "-c", "import railshark.tables as t; print(t.__file__)", cwd=home).stdout
    )
    checked = run(*script, "check", SAMPLES / "faulty.pcapng", "--format", "json", cwd=home)
    assert (checked.returncode, json.loads(checked.stdout)["counts"]["repeated-telegram"]) == (1, 1)
    assert run(*script, "check", SAMPLES / "faulty.pcapng", "-o", "report.html", cwd=home).returncode == 1
    assert run(*script, "generate", "-o", "plugin", cwd=home).returncode == 0
    assert (home / "plugin" / "railshark.lua").read_bytes() == (
        ROOT / "dissectors" / "railshark.lua"
    ).read_bytes()
