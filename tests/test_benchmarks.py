"""Each benchmark script runs once on a tiny input, so that none goes stale. Nothing is timed."""

import json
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
    "bonmin.py": ("three_bus 20", '"status": "SUCCESS"'),
    "changes.py": ("three_bus --workers 1", "without pull"),
    "dashboard.py": ("--tiny", "three_bus: slider"),
    "outage_flows.py": ("case30_ieee", "ms for each"),
    "pglib.py": ("case5_pjm__api", "1 of 1 are solved"),
    "pglib_uc.py": ("{uc} 0.01", "proved"),
    "planning.py": ("none none --only maintenance --tiny", "solved from nothing"),
    "pypsa_dc.py": ("2", "to build and solve"),
    "quick_search.py": ("{data}/rts-gmlc none --only days --months 3 --hours 1", "median"),
    "resources.py": ("none {data}/faults/pypsa-first-hour-loss/network --skip pglib_uc egret", "AC:"),
    "simulation.py": ("{data}/rts-gmlc --only year --year-days 1", "open:"),
    "speed.py": ("--tiny", "slaves of"),
    "targets.py": ("none --skip built_in egret pglib_uc --sizes case5_pjm --chart {scratch}/sizes.png", "outages:"),
    "task_sizes.py": ("case14_ieee", "240 cores"),
}
RUN_BY_OTHERS = {"egret_dc.py", "measuring.py", "sizes_chart.py"}
NEED_PEERS = {"outage_flows.py", "pglib.py", "pglib_uc.py"}
NEED_CHROMIUM = {"dashboard.py", "targets.py"}


@pytest.fixture
def measuring(monkeypatch):
    monkeypatch.setenv("UV", find_uv_bin())
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.chdir(FOLDER.parent)
    return __import__("measuring")


def two_hours_of_pglib_uc(measuring, path):
    day = json.loads((measuring.pglib_folder() / "uc" / "rts_gmlc" / "2020-07-06.json").read_text())
    path.write_text(json.dumps(day | {"time_periods": 2}))
    return path


def test_every_script_is_covered():
    assert {path.name for path in FOLDER.glob("*.py")} == TINY.keys() | RUN_BY_OTHERS


@pytest.mark.parametrize("script", [pytest.param(s, marks=[NEEDS_CHROMIUM] * (s in NEED_CHROMIUM)) for s in TINY])
def test_a_benchmark_runs(script, measuring, request, tmp_path):
    template, words = TINY[script]
    data = request.getfixturevalue("reference_data") if "{data}" in template else None
    uc = two_hours_of_pglib_uc(measuring, tmp_path / "uc.json") if "{uc}" in template else None
    arguments = [FOLDER / script, *(word.format(data=data, uc=uc, scratch=tmp_path) for word in template.split())]
    if script in NEED_PEERS:
        printed = measuring.with_peers(*arguments).printed
    else:
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=os.environ)
        assert done.returncode == 0, done.stdout + done.stderr
        printed = done.stdout
    assert words in printed
