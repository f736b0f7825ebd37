"""Mosquitto's own clients, as a user's sensors and automations."""

import json
import shutil
import subprocess
import threading
from urllib.parse import urlsplit

from tests.support import PATIENCE_S, require


def command(program, url, *options):
    address = urlsplit(url)
    return [
        require(shutil.which(program), program),
        "-h",
        address.hostname,
        "-p",
        str(address.port),
        *options,
    ]


def publish(url, topic, payload, *options):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    subprocess.run(command("mosquitto_pub", url, "-t", topic, "-m", text, *options), check=True)


def first_message(url, topic, *options):
    """What is retained, or else the next to come."""
    arguments = command("mosquitto_sub", url, "-t", topic, "-C", "1", "-N", *options)
    return subprocess.check_output(arguments, text=True, timeout=PATIENCE_S)


class Listener:
    """A context manager, which is entered once the subscription stands."""

    def __init__(self, url, topic, *options):
        self._arguments = command("mosquitto_sub", url, "-t", topic, "-F", "message\t%t\t%x", "-d", *options)
        self.topics, self.payloads = [], []
        self._is_subscribed = threading.Event()

    def __enter__(self):
        arguments = ["stdbuf", "-oL", *self._arguments]
        self._process = subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, errors="replace")
        self._reader = threading.Thread(target=self._read)
        self._reader.start()
        assert self._is_subscribed.wait(PATIENCE_S)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._reader.join()
        self._process.communicate()

    def _read(self):
        for line in self._process.stdout:
            if line.startswith("Subscribed"):
                self._is_subscribed.set()
            elif line.startswith("message\t"):
                _, topic, payload = line.split("\t")
                self.topics.append(topic)
                self.payloads.append(bytes.fromhex(payload))
