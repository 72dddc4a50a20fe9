"""Folders of small captures in tests/cases, each with the result that it must give."""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.cli import run
from tests.support.paths import CASES, SHARED


@dataclass
class FolderCase:
    folder: Path
    given: dict  # its entry in cases.json

    def __str__(self):
        return f"{self.folder.name}/{self.given['name']}"

    def located(self, words):
        """Arguments as they hold from any folder. Skips where one lies in a ../shared that is absent."""
        for word in words:
            if word.startswith("../../nodesets/"):
                if not SHARED.is_dir():
                    pytest.skip("the folder ../shared is absent")
                yield str(SHARED / word.removeprefix("../../"))
            else:
                yield word

    def run(self, command, *more):
        words = self.located([*self.given["files"], *self.given.get("options", [])])
        return run(command, *words, *more, cwd=self.folder)

    def shortfalls(self):
        case, done = self.given, self.run("check", "--format", "json")
        if done.returncode not in _listed(case["exit"]):
            yield f"exit {done.returncode}, wanted {case['exit']}"
        said = (done.stdout + done.stderr).lower()
        yield from (f"does not say {word!r}" for word in case.get("says", []) if word.lower() not in said)
        if not done.stdout:
            if case.get("findings") or "telegrams" in case or not case.get("says"):
                yield f"no report: {done.stderr}"
            return
        report = json.loads(done.stdout)
        yield from _finding_shortfalls(case, report["findings"])
        if case.get("telegrams", report["telegrams"]) != report["telegrams"]:
            yield f"{report['telegrams']} telegrams, wanted {case['telegrams']}"
        if "sent" in case:
            sent = json.loads((self.folder / case["sent"]).read_text(encoding="utf-8"))["sent"]
            lines = self.run("decode", "--format", "jsonl").stdout.splitlines()
            if Counter(json.loads(line).get("raw") for line in lines) != Counter(t["hex"] for t in sent):
                yield "decode differs from what was sent"


def folder_cases(*names):
    """Of the named folders, or of all."""
    folders = [CASES / name for name in names] or sorted(path.parent for path in CASES.glob("*/cases.json"))
    return [
        FolderCase(folder, given)
        for folder in folders
        for given in json.loads((folder / "cases.json").read_text(encoding="utf-8"))
    ]


def _finding_shortfalls(case, findings):
    left = list(findings)
    for wanted in case.get("findings", []):
        if hit := next((finding for finding in left if _matches(wanted, finding)), None):
            left.remove(hit)
        else:
            yield f"missed {wanted}"
    for finding in left:
        tolerated = any(_matches(allowed, finding) for allowed in case.get("tolerated", []))
        if not tolerated and (finding["severity"] == "error" or finding["rule"] in case.get("absent", [])):
            yield f"false {finding['rule']} on frame {finding['frame']}: {finding['message']}"


def _matches(wanted, finding):
    first, last = wanted.get("frames", (0, float("inf")))
    keys = wanted.keys() & {"rule", "severity", "frame"}
    return first <= (finding["frame"] or 0) <= last and all(
        finding[key] in _listed(wanted[key]) for key in keys
    )


def _listed(value):
    return value if isinstance(value, list) else [value]
