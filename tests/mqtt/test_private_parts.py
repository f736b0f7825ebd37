"""The private names of aiomqtt and paho that the session replaces or calls.

A renamed hook would raise no error: the session's own method would just never be called.
"""

import inspect
import re
import tomllib

import aiomqtt
import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from paho.mqtt import client as paho

from node_service.mqtt.session import _Client
from node_service.mqtt.websocket import WebSocket
from tests.support import ROOT

SOCKET_HOOK = "client userdata sock"
METHODS = {
    aiomqtt.Client: {
        "_client_connect": "",
        "_on_socket_open": SOCKET_HOOK,
        "_on_socket_close": SOCKET_HOOK,
        "_on_socket_register_write": SOCKET_HOOK,
        "_on_message": "client userdata message",
        "_on_publish": "client userdata mid reason_code properties",
        "_on_disconnect": "client userdata flags reason_code properties",
    },
    paho.Client: {"_create_socket": "", "_handle_pingresp": "", "_send_pingreq": "", "_sock_close": ""},
    paho._WebsocketWrapper: {
        "__init__": "socket host port is_ssl path extra_headers",
        "_create_frame": "opcode data do_masking",
    },
}


@pytest.mark.parametrize("owner", METHODS)
def test_the_methods_are_as_expected_and_in_use(owner):
    for name, parameters in METHODS[owner].items():
        assert list(inspect.signature(getattr(owner, name)).parameters) == ["self", *parameters.split()]
        assert name == "__init__" or f"self.{name}" in inspect.getsource(owner)


@pytest.mark.parametrize("heir", [_Client, WebSocket])
def test_every_private_method_that_is_overridden_is_listed(heir):
    private = {name for name in vars(heir) if name[0] == "_" and name[1] != "_"}
    assert private & vars(heir.__base__).keys() <= METHODS[heir.__base__].keys()


async def test_the_attributes_are_as_expected():
    client = aiomqtt.Client("unused.invalid")
    assert not client._connected.done() and client._pending_publishes == {}
    assert list(client._client._out_packet) == [] and "to_process" in inspect.getsource(
        paho.Client._packet_queue
    )


@pytest.mark.parametrize("name", ["aiomqtt", "paho-mqtt"])
def test_no_minor_version_is_allowed_past_the_one_tested(name):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (each.specifier for each in map(Requirement, declared) if each.name == name)
    tested = Version(re.search(rf"^{name}==(\S+)", (ROOT / "requirements/dev.txt").read_text(), re.M)[1])
    assert tested in allowed and f"{tested.major}.{tested.minor + 1}" not in allowed
