"""A real Mosquitto on the generated files. The graph is the one-way ring a → b → c → a.

The ACL denies in silence. So each attempt is followed, on the same connection, by a message that is allowed:
the broker keeps their order, and if the second arrives first, the first went nowhere.
"""

import asyncio
import contextlib
import shutil
import ssl
from dataclasses import dataclass
from pathlib import Path

import aiomqtt
import numpy as np
import pytest

from node_service.fleet.loading import load
from node_service.provision.bundle import write_bundle
from node_service.provision.certificates import new_authority, new_server
from tests.provision.bundles import answer_of, login_of, run_nodes, running_broker, start, start_node
from tests.provision.containers import output_of
from tests.provision.fleets import write_regression
from tests.support import PATIENCE_S, Mosquitto, free_port, mosquitto_program, require


@dataclass
class Site:
    folder: Path
    port: int
    solution: np.ndarray

    def client(self, user, **options):
        login = self.folder / user / "login"
        context = ssl.create_default_context(cafile=login / "ca.crt")
        context.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13 on
        secret = {"username": user, "password": (login / "password").read_text(), "tls_context": context}
        return aiomqtt.Client("127.0.0.1", self.port, **secret | options)


@pytest.fixture
def site(tmp_path):
    port, fit = free_port(), write_regression(tmp_path)
    write_bundle(load(fit.path), f"mqtts://127.0.0.1:{port}", tmp_path / "site")
    with running_broker(tmp_path / "site" / "broker", port):
        yield Site(tmp_path / "site", port, fit.solution)


async def next_topic(client):
    return (await asyncio.wait_for(anext(client.messages), PATIENCE_S)).topic.value


def test_a_fleet_converges_over_tls_and_two_monitors_on_one_login_see_it(site):
    with contextlib.ExitStack() as stack:
        monitors = [start(stack, site.folder / "monitor", "monitor") for _ in range(2)]
        answers = run_nodes(site.folder, {node: node for node in "abc"})
        answers += [answer_of(monitor)["x"] for monitor in monitors]
    assert answers[0] == pytest.approx(site.solution, abs=1e-5)
    assert answers == [answers[0]] * 5
    log = (site.folder / "broker.log").read_text()
    assert "u'a'" in log
    assert (site.folder / "a" / "login" / "password").read_text() not in log


@pytest.mark.parametrize(
    ("variables", "complaint"),
    [
        ({"ZOOMQ_USERNAME": "", "ZOOMQ_PASSWORD_FILE": ""}, "refused an anonymous login"),
        ({"ZOOMQ_PASSWORD": "wrong"}, "refused user 'a' or its password"),
        ({"ZOOMQ_PASSWORD_FILE": "../b/login/password"}, "refused user 'a' or its password"),
        ({"ZOOMQ_CA_FILE": "../other-ca.crt"}, "is not trusted"),
        ({"ZOOMQ_CA_FILE": ""}, "is not trusted"),
        ({"ZOOMQ_BROKER": "mqtts://localhost:PORT"}, "is not trusted"),
    ],
    ids=["anonymous", "wrong password", "another's password", "another CA", "no CA", "another host name"],
)
def test_a_node_with_a_bad_login_exits_and_says_why(site, variables, complaint):
    (site.folder / "other-ca.crt").write_bytes(new_authority().certificate_pem)
    variables = {name: value.replace("PORT", str(site.port)) for name, value in variables.items()}
    with contextlib.ExitStack() as stack:
        node = start_node(stack, site.folder / "a", "a", **variables)
        _, messages = node.communicate(timeout=PATIENCE_S)
    assert node.returncode == 2
    assert complaint in messages


async def test_there_is_no_way_in_without_tls(site):
    with pytest.raises(aiomqtt.MqttError):
        async with site.client("a", tls_context=None, timeout=1):
            pass
    async with site.client("a") as a:
        await a.publish("site/status/a", qos=1)


@pytest.mark.parametrize("forged", ["site/e/b/c", "site/e/a/c", "site/status/b", "site/status/b/call"])
async def test_a_node_cannot_publish_as_another_or_off_the_graph(site, forged):
    async with site.client("a") as a, site.client("c") as c:
        await c.subscribe("#")
        await a.publish(forged, b"forged")
        await a.publish("site/status/a", b"allowed")
        assert await next_topic(c) == "site/status/a"


@pytest.mark.parametrize("reader", ["c", "monitor"])
@pytest.mark.parametrize("wanted", ["site/e/a/b", "site/e/+/+", "#"])
async def test_only_its_receiver_can_read_an_edge(site, reader, wanted):
    async with site.client("a") as a, site.client("b") as b, site.client(reader) as other:
        await b.subscribe(wanted)
        await other.subscribe([(wanted, 0), ("site/status/a", 0)])
        await a.publish("site/e/a/b", b"private")
        await a.publish("site/status/a", b"allowed")
        assert await next_topic(b) == "site/e/a/b"
        assert await next_topic(other) == "site/status/a"


async def test_the_monitor_only_reads(site):
    async with site.client("monitor") as monitor, site.client("b") as b:
        await b.subscribe("#")
        for topic in ("site/status/a", "site/status/monitor", "site/status/a/call", "site/e/a/b"):
            await monitor.publish(topic, b"forged", qos=1)  # returns once the broker has dealt with it
        await b.publish("site/status/b", b"allowed")
        assert await next_topic(b) == "site/status/b"


def test_a_fleet_converges_on_the_users_own_broker_with_client_certificates(tmp_path, monkeypatch):
    mosquitto_program()
    openssl, authority = require(shutil.which("openssl"), "OpenSSL"), new_authority()
    (tmp_path / "ca.crt").write_bytes(authority.certificate_pem)
    (tmp_path / "ca.key").write_bytes(authority.key_pem)
    (tmp_path / "server.pem").write_bytes(new_server(["127.0.0.1"], authority).pem)
    (tmp_path / "passwords").touch(0o600)
    for name in ("a", "b", "c", "monitor"):
        (tmp_path / f"{name}.txt").write_text(f"pass {name}\n")
        output_of("mosquitto_passwd", "-b", tmp_path / "passwords", f"plant-{name}", f"pass {name}")
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -CA ca.crt -CAkey ca.key"
        files = f"-subj /CN={name} -out {name}.crt -keyout {name}.key"
        output_of(openssl, *request.split(), *files.split(), cwd=tmp_path)

    site, fit = tmp_path / "site", write_regression(tmp_path)
    broker = Mosquitto(
        tmp_path,
        f"cafile {tmp_path}/ca.crt\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.pem\n"
        f"require_certificate true\npassword_file {tmp_path}/passwords\nacl_file {site}/broker/acl",
    )
    with monkeypatch.context() as patch:
        patch.setenv("ZOOMQ_USERNAME", "plant-{node}")
        for kind, name in {
            "PASSWORD": "{node}.txt",
            "CA": "ca.crt",
            "CERT": "{node}.crt",
            "KEY": "{node}.key",
        }.items():
            patch.setenv(f"ZOOMQ_{kind}_FILE", str(tmp_path / name))
        write_bundle(load(fit.path), f"mqtts://127.0.0.1:{broker.port}", site, existing_broker=True)

    assert login_of(site / "b")["ZOOMQ_USERNAME"] == "plant-b"
    assert (site / "b" / "login" / "client.key").read_bytes() == (tmp_path / "b.key").read_bytes()
    with broker:
        assert run_nodes(site, {node: node for node in "abc"}) == [pytest.approx(fit.solution, abs=1e-5)] * 3


def test_a_bundle_reaches_the_users_own_websocket_broker_past_an_address_that_is_down(tmp_path):
    # Mosquitto 2.0.11 does not start without a plain listener too.
    settings = (
        f"allow_anonymous true\nprotocol websockets\nsocket_domain ipv4\nlistener {free_port()} 127.0.0.1"
    )
    site, fit = tmp_path / "site", write_regression(tmp_path)
    with Mosquitto(tmp_path, settings, "ws") as broker:
        write_bundle(load(fit.path), f"ws://127.0.0.1:{free_port()},{broker.url}", site, existing_broker=True)
        assert run_nodes(site, {node: node for node in "abc"}) == [pytest.approx(fit.solution, abs=1e-5)] * 3
