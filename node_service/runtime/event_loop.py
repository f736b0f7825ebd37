"""The event loop of ZoomQ's own processes."""

import asyncio
import contextlib
import signal
import sys
from collections.abc import Callable, Coroutine, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, T], saves_memory: bool = False) -> T:
    """On uvloop, if it is installed and its 2 MB can be spared."""
    # On Windows too, where aiomqtt cannot use the default.
    factory: Callable[[], asyncio.AbstractEventLoop] = asyncio.SelectorEventLoop
    if not saves_memory:
        with contextlib.suppress(ImportError):
            from uvloop import new_event_loop as factory
    with asyncio.Runner(loop_factory=factory) as runner:
        return runner.run(main)


async def together(calls: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    """If one fails, the rest are cancelled and awaited, and its error is raised."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(call) for call in calls]
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
    return [task.result() for task in tasks]


@contextlib.contextmanager
def on_stop_signals(stop: Callable[[], object]) -> Iterator[list[int]]:
    """Call `stop` in the running loop on Ctrl-C or SIGTERM. Gives the signals that came."""
    loop = asyncio.get_running_loop()
    received: list[int] = []

    def handle(number: int, _frame: object) -> None:
        received.append(number)
        loop.call_soon_threadsafe(stop)

    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


async def until_signal(work: Coroutine[Any, Any, T]) -> T | int:
    """What `work` gives, or else the signal that came first."""
    task = asyncio.create_task(work)
    # A second Ctrl-C must not cut the tidying up short.
    with on_stop_signals(lambda: task.cancelling() or task.cancel()) as signals:
        await asyncio.wait([task])
    return signals[0] if task.cancelled() else task.result()


def allow_many_sockets() -> None:
    """Each node has one, and the usual limit is 1,024 or even 256. Child processes inherit this."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 10_240 if hard == resource.RLIM_INFINITY else min(hard, 10_240)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
