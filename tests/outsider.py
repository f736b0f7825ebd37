"""Mosquitto's own clients, as a user's sensors and automations."""

import json
import shutil
import subprocess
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
