"""Where the broker is, and how to log in to it."""

import os
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import aiomqtt

from node_service.errors import BadInput
from node_service.fleet.config import Fleet
from node_service.runtime.client import Client, Receiver, handing_to

KEEPALIVE_S = 10
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_REFUSED_LOGIN_CODES = (4, 5, 134, 135)  # MQTT 3.1.1's, and the numbers that paho turns them into


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> "Endpoint":
        """The address alone, with no credentials."""
        if "@" in url:
            raise BadInput("the broker URL holds a login; use ZOOMQ_USERNAME and ZOOMQ_PASSWORD instead")
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            if parts.scheme in _DEFAULT_PORTS and parts.hostname and parts.hostname.encode("idna"):
                return cls(
                    parts.hostname, parts.port or _DEFAULT_PORTS[parts.scheme], parts.scheme == "mqtts"
                )
        except ValueError:
            pass
        raise BadInput(f"the broker url {url!r} should look like mqtt://host:1883 or mqtts://host:8883")

    @classmethod
    def of(cls, fleet: Fleet, url: str | None = None) -> "Endpoint":
        """The broker at `url`, else at ZOOMQ_BROKER, else the fleet file's, with the environment's login."""
        address = cls.parse(url or os.environ.get("ZOOMQ_BROKER") or fleet.broker.url)
        username, password = os.environ.get("ZOOMQ_USERNAME") or None, _password()
        if password and not username:
            raise BadInput("a password is set without a user name; set ZOOMQ_USERNAME too")
        return cls(address.host, address.port, address.tls, username, password)

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def client(
        self, identifier: str, will: aiomqtt.Will | None = None, receive: Receiver | None = None
    ) -> Client:
        """A fresh client. Make one per attempt: a reused one hides a refused password.

        With `receive`, messages go there and not to `client.messages`, which costs a task for each.
        """
        return Client(
            self.host,
            self.port,
            identifier=identifier,
            username=self.username,
            password=self.password,
            will=will,
            keepalive=KEEPALIVE_S,
            tls_context=_tls_context() if self.tls else None,
            queue_type=handing_to(receive) if receive else None,
            max_queued_incoming_messages=100_000,
            # Frames are tiny and each waits on the last, so Nagle's algorithm would cost a factor of four.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    def refusal(self, error: aiomqtt.MqttError) -> BadInput | None:
        """Explain a connection error that trying again would not mend."""
        if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _REFUSED_LOGIN_CODES:
            who = f"user {self.username!r} or its password" if self.username else "an anonymous login"
            return BadInput(
                f"the broker at {self.url} refused {who}; "
                "check ZOOMQ_USERNAME and ZOOMQ_PASSWORD or ZOOMQ_PASSWORD_FILE"
            )
        # A device with no clock yet finds every certificate "not yet valid", and that passes.
        if "CERTIFICATE_VERIFY_FAILED" in str(error) and "not yet valid" not in str(error):
            return BadInput(
                f"the certificate of the broker at {self.url} is not trusted ({error}); "
                "set ZOOMQ_CA_FILE to its CA, and connect by a name or address that it lists"
            )
        return None


def _password() -> str | None:
    if password := os.environ.get("ZOOMQ_PASSWORD"):
        return password
    if not (path := os.environ.get("ZOOMQ_PASSWORD_FILE")):
        return None
    try:
        return Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise BadInput(f"ZOOMQ_PASSWORD_FILE: cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise BadInput(f"ZOOMQ_PASSWORD_FILE: {path} is not UTF-8 text; save it as that") from None


def _tls_context() -> ssl.SSLContext:
    authority = os.environ.get("ZOOMQ_CA_FILE") or None
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise BadInput(f"ZOOMQ_CA_FILE: cannot use {authority}: {error}") from None
    if certificate := os.environ.get("ZOOMQ_CERT_FILE"):
        try:
            context.load_cert_chain(certificate, os.environ.get("ZOOMQ_KEY_FILE") or None)
        except OSError as error:
            raise BadInput(f"ZOOMQ_CERT_FILE, ZOOMQ_KEY_FILE: cannot use {certificate}: {error}") from None
    return context
