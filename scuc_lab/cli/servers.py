"""Starting Voila and JupyterLab. Both listen on loopback only, and ask for a token."""

from __future__ import annotations

import os
import secrets
import shutil
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from scuc_lab.case.limits import MAX_FILE_BYTES
from scuc_lab.errors import InputError
from scuc_lab.formats.files import bundled

LOOPBACK = "127.0.0.1"
CASE_VARIABLE = "SCUC_LAB_CASE"  # how the dashboard's notebook learns which case to open
WEBSOCKET = {"websocket_max_message_size": 2 * MAX_FILE_BYTES, "ws_ping_timeout": 30_000}  # room for uploads
IDLE_SECONDS, CHECK_SECONDS = 120, 15  # a tab that closes ends its kernel. These are for one that crashes
START_PAGE = "lab/tree/start.md"
APP = Path(__file__).parents[1] / "app"


def _port(wanted: int | None, usual: int) -> int:
    """The port asked for or, if none was, the usual one or any other."""
    for port in (usual, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((LOOPBACK, port)) as probe:
                return int(probe.getsockname()[1])
        except (OSError, OverflowError):
            continue
    raise InputError(f"Port {wanted} is in use, or not allowed. Choose another with --port.")


def _prepare(what: str, port: int, path: str) -> None:
    # In the environment, since other users can read a command line.
    os.environ["JUPYTER_TOKEN"] = token = secrets.token_hex(24)
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # this installation's kernel, not one of the same name elsewhere
    print(f"{what} is starting at\n\n    http://{LOOPBACK}:{port}/{path}?token={token}\n", flush=True)
    threading.Thread(target=_say_when_ready, args=[port], daemon=True).start()


def _say_when_ready(port: int) -> None:
    while True:
        with suppress(OSError), socket.create_connection((LOOPBACK, port)):
            break
        time.sleep(0.2)
    with suppress(OSError):
        print("It is ready. The first page takes longest, while the libraries load. Ctrl-C stops it.", flush=True)


def _encryption() -> list[str]:
    """Encrypt the traffic between the server and its kernels, which other users of the machine could read."""
    import zmq

    return ["--KernelManager.transport_encryption=auto"] if zmq.has("curve") else []


def serve_dashboard(case: str, port: int | None, browser: bool) -> None:
    if not (bundled("cases") / case / "case.toml").is_file() or Path(case).exists():
        print(f"Reading {case}…", flush=True)
        from scuc_lab.study.folder import case_or_study
        from scuc_lab.study.simulation import is_simulation, load_simulation

        # So that a fault is named here, and not on a blank page.
        load_simulation(case).day(1) if is_simulation(case) else case_or_study(case)
        case = str(Path(case).expanduser().resolve())
    port = _port(port, 8866)
    os.environ[CASE_VARIABLE] = case
    _look_in_our_folder("JUPYTER_PATH")

    _prepare("The dashboard", port, "")

    from voila.app import Voila

    Voila.launch_instance(
        [
            str(APP / "dashboard.ipynb"),
            f"--Voila.ip={LOOPBACK}",
            f"--port={port}",
            "--Voila.port_retries=0",
            "--token",
            f"--Voila.open_browser={browser}",
            "--template=scuc",
            "--preheat_kernel=True",  # a spare kernel has done the imports before a tab asks for it
            "--pool_size=1",
            "--VoilaKernelManager.fill_delay=4",  # so that the next one does not slow the page that is opening
            "--Voila.log_level=ERROR",
            "--VoilaConfiguration.multi_kernel_manager_class=scuc_lab.cli.kernels.Kernels",
            f"--MappingKernelManager.cull_idle_timeout={IDLE_SECONDS}",
            f"--MappingKernelManager.cull_interval={CHECK_SECONDS}",
            *_encryption(),
        ],
        tornado_settings=WEBSOCKET,
    )


def copy_course(folder: Path) -> list[Path]:
    """Add the notebooks that `folder` lacks, and return them. Only a page that says so is ever renewed."""
    source, added = bundled("notebooks"), []
    try:
        for notebook in sorted(source.rglob("*.ipynb")):
            target = folder / notebook.relative_to(source)
            if ".ipynb_checkpoints" not in notebook.parts and not os.path.lexists(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                added.append(shutil.copyfile(notebook, target))
        for page in source.glob("*.md"):
            target, text = folder / page.name, page.read_bytes()
            old = target.read_bytes() if target.is_file() else b""
            if not os.path.lexists(target) or (old != text and old.startswith(text.splitlines()[0])):
                target.write_bytes(text)
    except OSError as error:
        raise InputError(f"The notebooks cannot be copied to {folder}: {error.strerror}.") from None
    return added


def _look_in_our_folder(variable: str) -> None:
    os.environ[variable] = os.pathsep.join(filter(None, [str(APP / "jupyter"), os.environ.get(variable)]))


def serve_lab(folder: Path, port: int | None, browser: bool) -> None:
    port, added = _port(port, 8888), copy_course(folder)
    print(f"Your notebooks are in {folder.resolve()} ({len(added)} newly copied).")

    _look_in_our_folder("JUPYTER_CONFIG_PATH")  # pages open typeset, and nothing asks about news
    _prepare("JupyterLab", port, START_PAGE)

    from jupyterlab.labapp import LabApp

    sys.argv[1:] = [
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--ServerApp.ip={LOOPBACK}",
        f"--ServerApp.port={port}",
        "--ServerApp.port_retries=0",
        "--ServerApp.allow_root=True",
        f"--LabApp.open_browser={browser}",
        f"--LabApp.default_url=/{START_PAGE}",
        "--ServerApp.log_level=ERROR",
        "--LabApp.log_level=ERROR",
        # These would ask the internet.
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        f"--ServerApp.tornado_settings={WEBSOCKET}",  # as a keyword it would not reach the server
        *_encryption(),
    ]
    LabApp.launch_instance()
