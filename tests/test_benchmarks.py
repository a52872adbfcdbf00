"""Each benchmark script runs once on a tiny input, so that none goes stale. Nothing is timed."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from browser import NEEDS_CHROMIUM
from uv import find_uv_bin

FOLDER = Path(__file__).parents[1] / "benchmarks"
pytestmark = pytest.mark.long
# By script: its arguments, and words that it must print. Those that start others run them too.
TINY = {
    "changes.py": ("three_bus --workers 1", "without pull"),
    "dashboard.py": ("--tiny", "three_bus: slider"),
    "figures.py": ("{data}/rts-gmlc none --only real_days --hours 1", "15 January"),
    "pglib.py": ("case5_pjm__api", "1 of 1 are solved"),
}
RUN_BY_OTHERS = {"egret_dc.py", "measuring.py"}
NEED_PEERS = {"pglib.py"}
NEED_CHROMIUM = {"dashboard.py"}


@pytest.fixture
def measuring(monkeypatch):
    monkeypatch.setenv("UV", find_uv_bin())
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.chdir(FOLDER.parent)
    return __import__("measuring")


def test_every_script_is_covered():
    assert {path.name for path in FOLDER.glob("*.py")} == TINY.keys() | RUN_BY_OTHERS


@pytest.mark.parametrize("script", [pytest.param(s, marks=NEEDS_CHROMIUM if s in NEED_CHROMIUM else ()) for s in TINY])
def test_a_benchmark_runs(script, measuring, request):
    template, words = TINY[script]
    data = request.getfixturevalue("reference_data") if "{data}" in template else None
    arguments = [FOLDER / script, *(word.format(data=data) for word in template.split())]
    if script in NEED_PEERS:
        printed = measuring.with_peers(*arguments).printed
    else:
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=os.environ)
        assert done.returncode == 0, done.stdout + done.stderr
        printed = done.stdout
    assert words in printed
