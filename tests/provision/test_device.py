"""A bundle, made by an installed wheel, on a clean Debian container that then boots systemd."""

import json

import pytest

from tests.provision.containers import BASE_IMAGE, docker, require_base_image, works
from tests.provision.fleets import write_regression
from tests.support import wait_until

pytestmark = [pytest.mark.docker, pytest.mark.xdist_group("device")]

# The units' sandboxes need CAP_SYS_ADMIN. systemd sees only the container's own control groups.
BOOTABLE = "--cgroupns private --cap-add SYS_ADMIN --security-opt apparmor=unconfined --tmpfs /run"
BOOT_WHEN_TOLD = """
until [ -e /boot-now ]; do sleep 0.1; done
umount --recursive /sys/fs/cgroup; mount -t cgroup2 none /sys/fs/cgroup
container=docker exec /lib/systemd/systemd
"""


class Device:
    def __init__(self):
        self.id = docker("run", "--detach", *BOOTABLE.split(), BASE_IMAGE, "sh", "-c", BOOT_WHEN_TOLD).strip()

    def __call__(self, script):
        return docker("exec", self.id, "sh", "-ec", script).strip()

    def succeeds(self, script):
        return works("docker", "exec", self.id, "sh", "-ec", script)

    def answer_of(self, node):
        path = f"/var/lib/zoomq/site/{node}/result.json"
        wait_until(lambda: self.succeeds(f"test -e {path}"), f"{node}'s answer")
        return json.loads(self(f"cat {path}"))["x"]

    def property(self, label, name):
        return self(f"systemctl show --value --property {name} zoomq-site-{label}")


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return write_regression(tmp_path_factory.mktemp("device"), nodes=("a", "b"))


@pytest.fixture(scope="module")
def device(fit, installed_zoomq):
    """One machine that is all of the fleet's devices."""
    require_base_image()
    installed_zoomq("bundle", fit.path, "--broker", "localhost", "-o", "site", cwd=fit.path.parent)
    device = Device()
    try:
        docker("cp", fit.path.with_name("site"), f"{device.id}:/site")
        device("for folder in a b broker monitor; do sh /site/$folder/install.sh; done")
        device("apt-get install -qq -y --no-install-recommends systemd; touch /boot-now")
        for node in "ab":
            wait_until(lambda n=node: device.succeeds(f"test -e /var/lib/zoomq/site/{n}"), "the boot")
        yield device
    finally:
        print(device("journalctl --lines 60 --unit 'zoomq-*' || true"))
        docker("rm", "--force", device.id)


def test_the_fleet_starts_at_boot_and_finds_its_answer(device, fit):
    assert device.answer_of("a") == device.answer_of("b") == pytest.approx(fit.solution, abs=1e-5)
    wait_until(lambda: device.succeeds("journalctl -u zoomq-site-monitor | grep Converged"), "the monitor")
    assert [device.property(label, "NRestarts") for label in ("a", "b", "broker", "monitor")] == ["0"] * 4
    assert "network" not in device.property("a", "After")


def test_systemd_accepts_the_units_and_finds_them_hardened(device):
    assert device("systemd-analyze verify /etc/systemd/system/zoomq-*.service 2>&1") == ""
    for label in ("a", "broker", "monitor"):
        # The exposure runs from 0 to 100, and a unit with no sandbox scores over 90.
        assert device.succeeds(f"systemd-analyze security --threshold 20 zoomq-site-{label}")


def test_a_node_needs_no_compiler_and_none_of_the_heavy_packages(device):
    assert not device.succeeds("command -v cc")
    installed = set(device("/opt/zoomq/site/a/venv/bin/pip list | cut -d ' ' -f 1").lower().split())
    assert {"zoomq", "numpy"} <= installed
    assert not {"amqtt", "cryptography", "networkx", "pyyaml", "rich"} & installed
    assert "bundle" in device("/opt/zoomq/site/a/venv/bin/zoomq --help")


def test_secrets_and_data_are_for_their_service_alone(device):
    files = "a/login/password a/fleet/data/a.csv broker/server.key monitor/login/password"
    modes = device(f"cd /opt/zoomq/site; stat -c '%a %U' {files}").splitlines()
    assert modes == ["600 zoomq-node", "600 zoomq-node", "600 zoomq-broker", "600 zoomq-monitor"]
    assert not device.succeeds("journalctl | grep -F -f /site/a/login/password")


def test_installing_again_changes_nothing(device):
    state = "find /opt/zoomq -type f ! -name checksums ! -name '*.pyc' -printf '%p %T@\\n' | sort"
    before = device(state), device.property("broker", "MainPID"), device.property("monitor", "MainPID")
    device("sh /site/broker/install.sh; sh /site/monitor/install.sh")
    after = device(state), device.property("broker", "MainPID"), device.property("monitor", "MainPID")
    assert after == before


def test_what_was_edited_on_the_device_is_never_lost(device):
    device.answer_of("a")
    data = "/opt/zoomq/site/a/fleet/data/a.csv"
    device(f"echo 7,7,7 >>{data}; sh /site/a/install.sh")
    assert device(f"tail -n 1 {data}") == "7,7,7"
    device("echo 8,8,8 >>/site/a/fleet/data/a.csv; sh /site/a/install.sh")
    assert device(f"tail -q -n 1 {data} {data}.bak").split() == ["8,8,8", "7,7,7"]


def test_a_node_that_crashes_is_restarted_and_one_that_is_refused_is_not(device):
    device.answer_of("b")
    device("systemctl stop zoomq-site-a; systemctl restart zoomq-site-b; systemctl kill -s KILL zoomq-site-b")
    wait_until(lambda: device.property("b", "NRestarts") == "1", "the restart")
    device("echo wrong >/site/b/login/password; sh /site/b/install.sh")
    wait_until(lambda: device.property("b", "ActiveState") == "failed", "the refusal")
    assert device.property("b", "ExecMainStatus") == "2"
