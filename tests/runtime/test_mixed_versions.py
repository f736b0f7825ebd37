"""Fleets in which some nodes run the release, as while devices are upgraded one at a time."""

import json

import pytest

from tests.release import install_release
from tests.standing import Site
from tests.support import ROOT, Mosquitto, zoomq

pytestmark = pytest.mark.xdist_group("release")

DIABETES = f'data = "{ROOT}/examples/diabetes/data/{{node}}.csv"\nl2 = 0.1\n'
PROBLEMS = {
    "linear": DIABETES + 'target = "progression"',
    "logistic": DIABETES + 'model = "logistic"\ntarget = "sex"',
    "dispatch": f'model = "dispatch"\ndata = "{ROOT}/examples/dispatch/sites.csv"',
    "the paper": 'model = "quadratic"\n[solver]\nmethod = "gradezoquc"\nconsensus = "fitquac"',
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return install_release(tmp_path_factory.mktemp("release"))


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.mark.parametrize(("problem", "old"), list(zip(PROBLEMS, ["n01", "n02", "n03", "n01"], strict=True)))
def test_a_mixed_fleet_gives_the_bits_of_the_release(tmp_path, mosquitto, release, problem, old):
    with Site(tmp_path, mosquitto.url, names=["n01", "n02", "n03"]) as site:
        site.file.write_text(f"[network]\nnodes = 3\n[problem]\n{PROBLEMS[problem]}\n")
        for name in site.names:
            site.start(name, env=release if name == old else None)
        released = json.loads(zoomq("simulate", site.file, "--json", env=release).stdout)
        for device in site.devices.values():
            assert device.exit_status() == 0, device.said
            assert device.results[-1]["x"] == released["x"]
            assert "fit" not in device.results[-1]
        for name in set(site.names) - {old}:
            own = site.devices[name].results[-1]["nodes"][name]
            assert ("fit" in own) == (problem in ("linear", "logistic"))


def test_a_standing_fleet_is_upgraded_device_by_device(tmp_path, mosquitto, release):
    with Site(tmp_path, mosquitto.url, evict_after=4) as site:
        site.start(env=release).await_answer()
        old_monitor = site.launch("monitor", "--web", "0", env=release)
        site.kill("b")
        site.start("b").await_answer()

        site.write("b", "ERR,ERR\n")
        site.await_answer(without="b")
        site.draw_rows("b")
        site.await_answer()
        twin = site.launch("node", "--name", "b", env=release)
        assert twin.exit_status() == 2

        for name in "ac":
            site.kill(name)
            site.draw_rows(name)
            site.start(name).await_answer()
        site.await_answer()
        assert any(result["x"] and site.is_right(result) for result in old_monitor.results)
