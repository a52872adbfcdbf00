"""The package as others get it: installed outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from browser import browser, chromium, on_map, server
from uv import find_uv_bin

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(os.name == "nt", reason="these steps are written for a POSIX shell")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    run(find_uv_bin(), "venv", "--python", sys.executable, folder / "venv")
    return folder / "venv" / "bin"


def install(environment, source):
    uncompiled = os.environ | {"UV_COMPILE_BYTECODE": "0"}  # of all it installs, little is ever imported
    options = "--python", environment / "python", "--reinstall-package", "scuc-lab"
    run(find_uv_bin(), "pip", "install", *options, source, cwd=environment, env=uncompiled)


@pytest.mark.long
def test_from_a_wheel(environment, tmp_path):
    run(find_uv_bin(), "build", "--wheel", "--out-dir", tmp_path, ROOT)
    install(environment, next(tmp_path.glob("*.whl")))
    assert "confirms these figures" in run(environment / "scuc-lab", "solve", "rts24", "--out", "result", cwd=tmp_path)
    run(environment / "scuc-lab", "report", "result", cwd=tmp_path)
    with server("lab", python=environment / "python", cwd=tmp_path):
        assert len(list(tmp_path.glob("scuc-course/*.ipynb"))) == len(list(ROOT.glob("notebooks/*.ipynb")))
    if chromium():
        with (
            server("app", "three_bus", python=environment / "python", cwd=tmp_path) as (address, _),
            browser() as (open_tab, faults),
        ):
            on_map(open_tab(address), "bus 3").wait_for()
            assert faults == []


@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="this is no git checkout")
@pytest.mark.long
def test_from_a_git_url(environment, tmp_path):
    install(environment, f"git+{ROOT.as_uri()}")
    assert "confirms these figures" in run(environment / "scuc-lab", "solve", "three_bus", cwd=tmp_path)


def test_help_loads_no_solver_and_no_pandapower():
    code = "import sys, scuc_lab.cli; print({'pandapower', 'pyomo', 'pandas', 'casadi'} & set(sys.modules))"
    assert run(sys.executable, "-c", code).strip() == "set()"
