"""Child processes that cannot outlive their parent: each ends when its standard input does.

That holds even if the parent is killed. They exchange JSON, an object to a line.
"""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

_PATIENCE_S = 6.0

Line = dict[str, Any]


class Child:
    """The parent's end. It uses threads, since asyncio's subprocesses and aiomqtt clash on Windows."""

    def __init__(self, module: str, orders: Line) -> None:
        self._lines: asyncio.Queue[Line | None] = asyncio.Queue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent, which ends its children in order
        )
        self._dismissed = threading.Event()
        threading.Thread(target=self._write, args=(orders,), daemon=True).start()
        threading.Thread(target=self._read, args=(asyncio.get_running_loop(),), daemon=True).start()

    async def line(self) -> Line | None:
        """None once the child has gone."""
        return await self._lines.get()

    def dismiss(self) -> None:
        self._dismissed.set()

    async def end(self) -> int:
        """Returns its exit status."""
        self.dismiss()
        try:
            async with asyncio.timeout(_PATIENCE_S):
                while self._process.poll() is None:
                    await asyncio.sleep(0.01)
        except TimeoutError:
            pass
        finally:
            self._process.kill()
        return self._process.wait()

    def _write(self, orders: Line) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            pipe.write(json.dumps(orders).encode() + b"\n")
            pipe.flush()
            self._dismissed.wait()

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        assert self._process.stdout
        with contextlib.suppress(RuntimeError), self._process.stdout as pipe:  # the loop may have closed
            for line in pipe:
                if line.endswith(b"\n"):
                    loop.call_soon_threadsafe(self._lines.put_nowait, json.loads(line))
            loop.call_soon_threadsafe(self._lines.put_nowait, None)


class Parent:
    """The child's end."""

    def __init__(self) -> None:
        # Whatever else is printed, by a user's cost for one, must stay out of the pipe.
        self._pipe = os.dup(1)
        os.dup2(2, 1)
        self.orders: Line = json.loads(sys.stdin.buffer.readline() or sys.exit())

    def tell(self, **line: object) -> None:
        with contextlib.suppress(OSError), open(self._pipe, "wb", closefd=False) as pipe:
            pipe.write(json.dumps(line).encode() + b"\n")

    def when_gone(self, action: Callable[[], object]) -> None:
        """Call `action` in the running loop once the parent has dismissed this process, or died."""
        loop = asyncio.get_running_loop()

        def watch() -> None:
            os.read(0, 1)
            with contextlib.suppress(RuntimeError):
                loop.call_soon_threadsafe(action)

        threading.Thread(target=watch, daemon=True).start()
