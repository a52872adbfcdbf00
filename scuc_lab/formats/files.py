"""Files that ship with the package, and writing without ever leaving half a result."""

from __future__ import annotations

import io
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from scuc_lab.errors import InputError


def bundled(name: str) -> Path:
    """The `cases` or `notebooks` folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "_bundled" / name
    return inside if inside.is_dir() else package.parent / name


def check_writable(folder: Path) -> None:
    """Fail now, rather than after a long solve, if `folder` cannot be put in place."""
    folder = folder.resolve()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    if Path.cwd().is_relative_to(folder):
        raise InputError(f"{folder} holds the working directory and cannot be replaced. Name a new folder.")
    try:
        tempfile.TemporaryDirectory(dir=next(p for p in folder.parents if p.exists())).cleanup()
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None


@contextmanager
def replacing_folder(folder: Path, replaceable: Collection[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, which takes the place of `folder` once it is complete.

    `replaceable` lists the old files (relative, with `/`) that may go. Every other file is kept.
    """
    check_writable(folder)
    folder = folder.resolve()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{folder.name}-", dir=folder.parent))
        new, old = scratch / "new", scratch / "old"
        try:
            new.mkdir()
            yield new
            if folder.exists():
                _carry_over(folder, new, replaceable)
                folder.rename(old)
            new.rename(folder)
        finally:
            if old.exists() and not folder.exists():
                old.rename(folder)
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror or error}.") from None


def _carry_over(old: Path, new: Path, replaceable: Collection[str]) -> None:
    for path in old.rglob("*"):
        name = path.relative_to(old).as_posix()
        if path.is_dir() and not path.is_symlink():
            (new / name).mkdir(parents=True, exist_ok=True)
        elif name not in replaceable:
            if (new / name).exists():
                raise InputError(f"{path} was not written by scuc-lab. Move it, or name another folder.")
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, new / name, follow_symlinks=False)


def zipped(write: Callable[[Path], Path]) -> bytes:
    """The folder that `write` makes, as a zip file."""
    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        folder = write(Path(scratch) / "folder")
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue()


def write_file(path: Path, content: bytes) -> None:
    """Write one file whole or not at all."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{path.name}-", dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            draft.write_bytes(content)
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
