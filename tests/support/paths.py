"""Where the tests find their files."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "samples"
# Recordings of real stacks. Each has a JSON file that says what was sent and which fault was injected.
RECORDINGS = ROOT / "tests" / "recordings"
# Small captures, each with the result that it must give.
CASES = ROOT / "tests" / "cases"
# Specifications and third-party captures, which this repository may not hold.
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the folder ../shared is absent")
