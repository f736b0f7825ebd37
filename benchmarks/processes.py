"""Child processes that report in JSON lines and never outlive the measurement."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

ROOT = Path(__file__).parent.parent
PATIENCE_S = 4 * 3600  # the paper's method in full is the longest run

Command = Sequence[object]


class Process:
    def __init__(self, command: Command, **environment: str) -> None:
        self._command = [str(word) for word in command]
        # No BLAS thread pool for anyone: it would only cost a small problem memory and time.
        self._environment = {
            **os.environ,
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": str(ROOT),
            **environment,
        }

    def __enter__(self) -> Self:
        self._output, self._errors = tempfile.TemporaryFile("w+"), tempfile.TemporaryFile("w+")
        self._child = subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._errors,
            env=self._environment,
            process_group=0,
        )
        self.pid = self._child.pid
        return self

    def __exit__(self, *_: object) -> None:
        if self._child.poll() is None:
            os.killpg(self.pid, signal.SIGTERM)  # mpirun and `zoomq run` pass it on to their children
            try:
                self._child.wait(10)
            except subprocess.TimeoutExpired:
                os.killpg(self.pid, signal.SIGKILL)
                self._child.wait()
        self._output.close()
        self._errors.close()

    def report(self, exit_code: int = 0) -> dict[str, Any]:
        """Wait for the end, and merge the objects that the process printed."""
        if self._child.wait(PATIENCE_S) != exit_code:
            self._errors.seek(0)
            raise RuntimeError(f"{self._command} ended with {self._child.returncode}:\n{self._errors.read()}")
        self._output.seek(0)
        return merged(self._output.read())


def merged(json_lines: str) -> dict[str, Any]:
    return {key: value for line in json_lines.splitlines() for key, value in json.loads(line).items()}


def probed(module: str, *arguments: object, python: str | Path = sys.executable) -> Command:
    """The command that runs `module` and adds `peak_bytes` to its report."""
    return [python, "-m", "benchmarks.probe", module, *arguments]


@contextlib.contextmanager
def started(commands: Sequence[Command], **environment: str) -> Iterator[list[Process]]:
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(Process(command, **environment)) for command in commands]


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="zoomq-bench-") as folder:
        yield Path(folder)


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)


def wait_for_port(port: int) -> None:
    def is_listening() -> bool:
        with socket.socket() as attempt:
            return attempt.connect_ex(("127.0.0.1", port)) == 0

    wait_until(is_listening, f"a listener on port {port}")
