"""The machine that measures."""

import platform
import re
import subprocess
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import psutil

_QUIET_PERCENT = 25


def hardware() -> str:
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{named[1] if named else platform.machine()}, {psutil.cpu_count()} cores"


def software() -> str:
    # Its help is the only place where Mosquitto gives its version, and it ends with an error status.
    broker = subprocess.run(["mosquitto", "-h"], capture_output=True, text=True).stdout.split()[2]
    loop = f"uvloop {version('uvloop')}" if find_spec("uvloop") else "asyncio's own event loop"
    return (
        f"{platform.freedesktop_os_release()['PRETTY_NAME']}, "
        f"Python {platform.python_version()} with {loop}, Mosquitto {broker}, "
        f"aiomqtt {version('aiomqtt')}, numpy {version('numpy')}."
    )


def is_busy() -> bool:
    """With other work. Call it while the benchmark runs nothing."""
    return bool(psutil.cpu_percent(interval=1) > _QUIET_PERCENT)
