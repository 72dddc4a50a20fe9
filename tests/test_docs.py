"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil

import pytest

from tests.support.cli import run
from tests.support.paths import ROOT, SAMPLES

PAGES = [ROOT / "README.md", ROOT / "samples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SESSIONS = [
    session
    for page in PAGES
    for session in re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
]
EXAMPLES = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), re.DOTALL
)


@pytest.mark.parametrize(
    ("example", "printed"),
    list(
        zip(EXAMPLES, ("41 error repeated-telegram", "TVPS_101 TVPS is in state occupied", ""), strict=True)
    ),
    ids=("check", "decode", "layers"),
)
def test_python_examples(example, printed, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(example, {})
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_architecture_page_names_real_modules():
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"))
    files = [
        path.as_posix() for folder in ("analyser", "cli", "tests") for path in (ROOT / folder).rglob("*.py")
    ]
    assert [name for name in names if not any(file.endswith(f"/{name}") for file in files)] == []


def test_the_architecture_page_shows_a_real_rule():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    name, shown = re.search(
        r"`(analyser/\S+)`, less its imports.*?```python\n(.*?)```", page, re.DOTALL
    ).groups()
    real = (ROOT / name).read_text(encoding="utf-8").splitlines()
    assert [line for line in shown.splitlines() if line not in real] == ["        ..."]


@pytest.mark.parametrize("session", SESSIONS, ids=lambda session: session.split("\n")[0])
def test_console_examples(session, tmp_path):
    """In what a command prints, "..." stands for any text."""
    shutil.copytree(SAMPLES, tmp_path / "samples")
    for command, shown in re.findall(r"^\$ railshark (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
        result = run(*shlex.split(command, comments=True), cwd=tmp_path)
        printed = " ".join((result.stdout + result.stderr).split())
        at = 0
        for piece in (" ".join(piece.split()) for piece in shown.split("...")):
            assert piece in printed[at:], command
            at = printed.index(piece, at) + len(piece)
