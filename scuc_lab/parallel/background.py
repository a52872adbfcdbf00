"""Work in a process of its own, so that a notebook's kernel stays free and the work can be ended at once."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from scuc_lab.errors import InputError

Listener = Callable[[str, Any], None]  # ("progress", value), then ("done", value) or ("error", text)


def sentence_for(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"Something went wrong: {error} ({type(error).__name__})."


class Background:
    """A process that runs one function at a time. It stays alive between them, with its models and cuts."""

    def __init__(self, preload: str) -> None:
        self.preload = preload  # a module that the process imports while it waits for work
        self.process: subprocess.Popen[bytes] | None = None
        self._thread: threading.Thread | None = None

    def start(self) -> subprocess.Popen[bytes]:
        if self.process is None or self.process.poll() is not None:
            command = [sys.executable, "-P", "-m", __name__, str(os.getpid()), self.preload]
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            # In a session of its own, so that interrupting the kernel does not reach it.
            self.process = subprocess.Popen(command, **pipes, start_new_session=True)
        return self.process

    def run(self, listener: Listener, function: Callable[..., Any], *arguments: Any) -> None:
        """Call `function(report, *arguments)` in the process. The listener is called from a thread."""
        process = self.start()

        def talk() -> None:
            assert process.stdin and process.stdout
            try:
                _send(process.stdin, (function, arguments))
                while (event := pickle.load(process.stdout))[0] == "progress":
                    listener(*event)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                event = "error", "The solver's process ended unexpectedly. Try again."
            listener(*event)

        self._thread = threading.Thread(target=talk, daemon=True)
        self._thread.start()

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def kill(self) -> None:
        """End the process at once. Its workers notice, and exit too."""
        process, self.process = self.process, None
        if process is not None:
            process.kill()
            process.wait()
            self.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # solvers write to standard output
    import_module("scuc_lab.parallel.workers").exit_with_parent(int(sys.argv[1]))
    import_module(sys.argv[2])
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        try:
            function, arguments = pickle.load(sys.stdin.buffer)
            _send(replies, ("done", function(lambda value: _send(replies, ("progress", value)), *arguments)))
        except Exception as error:
            _send(replies, ("error", sentence_for(error)))


if __name__ == "__main__":
    _serve()
