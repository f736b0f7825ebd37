"""Real brokers and processes for the tests."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ZOOMQ = [sys.executable, "-m", "node_service"]
PATIENCE_S = 120  # only ever ends a test that has hung


def require(available, what):
    """Skip on a user's machine; in CI nothing is skipped."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return available


def mosquitto_program():
    return require(shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin"), "Mosquitto")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def is_listening(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def zoomq(*arguments, **options):
    command = [*ZOOMQ, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)


def password_settings(folder, **passwords):
    """Mosquitto's settings for these users alone."""
    path = folder / "passwords"
    path.write_text("".join(f"{user}:{password}\n" for user, password in passwords.items()))
    subprocess.run(["mosquitto_passwd", "-U", path], check=True)
    return f"password_file {path}"


class Mosquitto:
    """A broker on loopback with no persistence, which can be killed and started again."""

    def __init__(self, folder, settings="allow_anonymous true", scheme="mqtt"):
        self.port = free_port()
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        self._config = folder / f"mosquitto-{self.port}.conf"
        self.configure(settings)

    def configure(self, settings):
        """For the next start."""
        # Started as root, Mosquitto would change user and lose access to the test's files.
        self._config.write_text(
            f"user root\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def start(self):
        self._process = subprocess.Popen([mosquitto_program(), "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until(lambda: is_listening(self.port) or self._process.poll(), "Mosquitto")
        assert self._process.poll() is None, f"Mosquitto does not start with {self._config}"
        return self

    def kill(self, *_):
        self._process.kill()
        self._process.wait()

    def restart(self, settings):
        self.kill()
        self.configure(settings)
        self.start()

    __enter__ = start
    __exit__ = kill
