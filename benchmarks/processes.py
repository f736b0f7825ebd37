"""Child processes that report in JSON lines and never outlive the measurement."""

import contextlib
import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Self

import psutil

ROOT = Path(__file__).parent.parent
_PATIENCE_S = 600
_MOST_ERROR_CHARACTERS = 3000

Command = Sequence[object]
Report = dict[str, Any]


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

    def has_ended(self, exit_code: int = 0) -> bool:
        """Raises if it has ended with another status."""
        if self._child.poll() not in (None, exit_code):
            raise RuntimeError(f"ended with status {self._child.returncode}: {self}")
        return self._child.returncode is not None

    def report(self, exit_code: int = 0) -> Report:
        return reports([self], exit_code)[0]

    def output(self) -> str:
        return _written_to(self._output)

    def __str__(self) -> str:
        return f"{shlex.join(self._command)}\n{_written_to(self._errors)[-_MOST_ERROR_CHARACTERS:]}"


def reports(processes: Sequence[Process], exit_code: int = 0) -> list[Report]:
    """Wait for all to end. One that fails ends the wait, since the others would wait for it for ever."""
    deadline = time.monotonic() + _PATIENCE_S
    while running := [process for process in processes if not process.has_ended(exit_code)]:
        if time.monotonic() > deadline:
            raise TimeoutError(f"still running after {_PATIENCE_S} s: {running[0]}")
        time.sleep(0.05)
    return [merged(process.output()) for process in processes]


def cpu_s(pid: int) -> float:
    times = psutil.Process(pid).cpu_times()
    return float(times.user + times.system)


def merged(json_lines: str) -> Report:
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


def _written_to(file: IO[str]) -> str:
    file.seek(0)
    return file.read()
