"""Generated compose files, built and run for real."""

import pytest

from node_service.fleet.loading import load
from tests import oracle
from tests.provision.containers import COMPOSE_V1, COMPOSE_V2, Project, docker
from tests.provision.fleets import write_regression

# In one worker, so that the second test finds the layers that the first has built.
pytestmark = [pytest.mark.docker, pytest.mark.xdist_group("cluster")]


def is_running(state):
    return state["summary"]["phase"] == "running"


def state_of(node, state):
    return next(each["state"] for each in state["nodes"] if each["name"] == node)


def whole_log(project):
    """Once the monitor has ended its own with the address of the dashboard."""
    ending = f"The dashboard is at http://127.0.0.1:{project.port}/"
    project.wait_for(lambda _: ending in project("logs", "monitor").partition("Converged")[2], "the answer")
    return project("logs", "--no-color")


def assert_healthy_and_confined(project):
    def health():
        return {each["State"]["Health"]["Status"] for each in project.containers().values()}

    project.wait_for(lambda _: "starting" not in health(), "the first health checks")
    assert health() == {"healthy"}
    containers = project.containers().values()
    assert len({each["Image"] for each in containers}) == 2
    assert {each["Config"]["User"] for each in containers} == {"10001:10001"}
    published = [ports for each in containers for ports in each["NetworkSettings"]["Ports"].values()]
    assert [port["HostIp"] for ports in published for port in ports] == ["127.0.0.1"] * 2


def test_a_fresh_clone_runs_the_papers_experiment_through_a_crash_and_a_lost_link(clone):
    fleet = load(clone / "examples" / "paper.toml")
    with Project(clone, COMPOSE_V2) as project:
        project("up", "--detach")
        assert project.containers().keys() == {"broker", "monitor", *fleet.graph.nodes}
        crashing, cut_off = (project.containers()[node]["Id"] for node in ("n01", "n13"))
        network = f"{project.name}_default"

        project.wait_for(lambda state: state["step"] >= 3, "the run")
        docker("network", "disconnect", network, cut_off)
        # Not `docker kill`, which Docker takes for the user's wish that it stay down. n01 calls the roll.
        docker("exec", "--detach", crashing, "sh", "-c", "kill -KILL $(cat /proc/1/task/1/children)")
        project.wait_for(lambda state: state_of("n13", state) == "offline", "n13 to be missed")
        assert_healthy_and_confined(project)
        assert project.containers()["n01"]["RestartCount"] == 1
        docker("network", "connect", network, cut_off)

        answers = [result["x"] for result in project.finish(fleet.graph.nodes)]
        answers.append(project.wait_for(lambda state: state["result"] and state["x"], "the monitor"))
        assert answers == [answers[0]] * 21
        assert answers[0] == pytest.approx(oracle.gradezoquc_of(fleet)[-1][0], rel=1e-14)
        assert f"{answers[0][0]:.9g}" in (log := whole_log(project)).partition("Converged")[2]
        assert log.count("Converged") == 1 and "0.0.0.0" not in log and "warning: the vote" not in log
        assert "<title>" in project.dashboard("/")

        # A whole run takes a minute or so. The next test follows a second one to its end.
        project("up", "--detach")
        project.wait_for(lambda state: is_running(state) and state["step"] >= 1, "a second run")


def test_compose_1_29_runs_a_secure_private_fleet_from_an_installed_wheel_and_again_on_new_data(
    tmp_path, installed_zoomq
):
    fit = write_regression(tmp_path, private=True)
    installed_zoomq("compose", fit.path.name, "--secure", "-o", "docker-compose.yml", cwd=tmp_path)
    with Project(tmp_path, COMPOSE_V1) as project:
        for run in (1, 2):
            fit = write_regression(tmp_path, seed=run, private=True)
            project("up", "--detach")
            answers = [result["x"] for result in project.finish("abc")]
            project.wait_for(lambda state, run=run: state["runs"] == run, "the monitor")
            answers.append(project.wait_for(lambda state: state["result"] and state["x"], "the monitor"))
            assert answers == [pytest.approx(fit.solution, abs=1e-5)] * 4
        assert all(line.startswith(("monitor", "Attaching")) for line in whole_log(project).splitlines())
        settings = {"ZOOMQ_BROKER=mqtts://broker:8883", "ZOOMQ_IDENTITY_FILE=/login/identity"}
        assert settings <= set(project.containers()["a"]["Config"]["Env"])
