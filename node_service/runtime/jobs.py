"""Runs a node's jobs, so that a slow one never holds up its connection."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from queue import SimpleQueue

from node_service.protocol.effects import Job


class Jobs:
    """One thread for the node's life, since a cost may hold things that belong to their thread.

    It is a daemon, where an executor's thread would keep a stopped node waiting for its gradient.
    """

    def __init__(self, name: str, on_done: Callable[[Job], None]) -> None:
        self._on_done, self._loop = on_done, asyncio.get_running_loop()
        self._queue: SimpleQueue[Job | None] = SimpleQueue()
        self._latest: Job | None = None
        threading.Thread(target=self._work, name=f"zoomq {name}", daemon=True).start()

    def start(self, job: Job) -> None:
        """It supersedes any that has not begun."""
        self._latest = job
        if job.is_light:
            self._loop.call_soon(self._run_here, job)
        else:
            self._queue.put(job)

    def close(self) -> None:
        self._latest = None
        self._queue.put(None)

    def _run_here(self, job: Job) -> None:
        if job is self._latest:
            job.run()
            self._on_done(job)

    def _work(self) -> None:
        while job := self._queue.get():
            if job is self._latest:
                job.run()
                with contextlib.suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(self._on_done, job)
