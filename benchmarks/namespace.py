"""A private network, so that its loopback counters see the benchmark and nothing else."""

import os
import subprocess
import sys

import psutil

_MARK = "ZOOMQ_BENCH_ISOLATED"


def enter() -> None:
    """Start this program again in a new network namespace, unless that has been done. Needs no root."""
    if _MARK not in os.environ:
        os.environ[_MARK] = "1"
        os.environ["PATH"] += os.pathsep + "/usr/sbin"  # where Debian keeps ip and mosquitto
        os.execvp("unshare", ["unshare", "--net", "--map-root-user", sys.executable, *sys.orig_argv[1:]])
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def wire_bytes() -> int:
    """All IP packets so far, with their headers, each counted once."""
    return int(psutil.net_io_counters(pernic=True)["lo"].bytes_sent)
