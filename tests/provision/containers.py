"""Docker and Compose, for the tests."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import time
import urllib.error
import urllib.request

from tests.support import free_port, require

BASE_IMAGE = os.environ.get("ZOOMQ_BASE_IMAGE", "zoomq-test-base")
COMPOSE_V2 = ("docker", "compose")
COMPOSE_V1 = ("docker-compose",)

_PATIENCE_S = 1200  # for a build or a run of 22 containers, on a busy machine


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=_PATIENCE_S, **options)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


def docker(*arguments):
    return output_of("docker", *map(str, arguments))


def works(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


def require_base_image():
    what = "Docker, and ZOOMQ_BASE_IMAGE or the image that .ci/docker makes"
    require(works("docker", "image", "inspect", BASE_IMAGE), what)


class Project:
    """The compose file in `folder`, under a project name and an image tag that nothing else has."""

    def __init__(self, folder, program):
        require(works(*program, "version"), " ".join(program))
        self.name = f"zoomq-test-{secrets.token_hex(4)}"
        self._folder, self._program, self.port = folder, program, free_port()

    def __call__(self, *arguments):
        variables = {
            "ZOOMQ_BASE_IMAGE": BASE_IMAGE,
            "ZOOMQ_IMAGE_TAG": self.name,
            "ZOOMQ_WEB_PORT": str(self.port),
        }
        command = [*self._program, "--project-name", self.name, *arguments]
        return output_of(*command, cwd=self._folder, env=os.environ | variables)

    def __enter__(self):
        require_base_image()
        return self

    def __exit__(self, *_):
        print(self("logs", "--tail", "20"))  # pytest shows it if the test has failed
        self("down", "--volumes", "--timeout", "2")
        for image in ("zoomq", "zoomq-broker"):
            works("docker", "rmi", "--no-prune", f"{image}:{self.name}")

    def containers(self):
        """What `docker inspect` says of each service's container."""
        ids = docker("ps", "--all", "--quiet", "--filter", f"label=com.docker.compose.project={self.name}")
        found = json.loads(docker("inspect", *ids.split()))
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def dashboard(self, path):
        """The page's text, or None while there is none."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with (
            contextlib.suppress(urllib.error.URLError, ConnectionError, TimeoutError),
            direct.open(f"http://127.0.0.1:{self.port}{path}", timeout=10) as response,
        ):
            return response.read().decode()
        return None

    def wait_for(self, condition, what):
        """What `condition` makes of the monitor's state, once that is true. Asks seldom, to spare the CPU."""
        deadline = time.monotonic() + _PATIENCE_S
        while not ((state := self.dashboard("/state.json")) and (value := condition(json.loads(state)))):
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            time.sleep(0.5)
        return value

    def finish(self, nodes):
        """Wait until these services have exited, and give the result.json of each."""
        containers = self.containers()
        ids = [containers[node]["Id"] for node in nodes]
        assert docker("wait", *ids).split() == ["0"] * len(ids)
        results = []
        for container in ids:
            docker("cp", f"{container}:/state/result.json", self._folder / "result.json")
            results.append(json.loads((self._folder / "result.json").read_text()))
        return results
