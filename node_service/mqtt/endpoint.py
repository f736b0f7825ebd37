"""Where the broker is, and how to log in to it."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from node_service.errors import BadInput

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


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
    def of(cls, url: str | None, default: str) -> "Endpoint":
        """The broker at `url`, else at ZOOMQ_BROKER, else at `default`, with the environment's login."""
        address = cls.parse(url or os.environ.get("ZOOMQ_BROKER") or default)
        username, password = os.environ.get("ZOOMQ_USERNAME") or None, _password()
        if password and not username:
            raise BadInput("a password is set without a user name; set ZOOMQ_USERNAME too")
        return cls(address.host, address.port, address.tls, username, password)

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        return _tls_context() if self.tls else None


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
