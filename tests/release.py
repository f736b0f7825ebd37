"""The released version, installed from this repository's history."""

import os
import subprocess
import sys

from tests.support import ROOT, require

VERSION_1 = "3f153f2"


def install_release(folder):
    """Returns the environment in which `python -P -m node_service` is the release."""
    archive = folder / "release.tar"
    exported = subprocess.run(
        ["git", "-C", ROOT, "archive", "--output", archive, VERSION_1], capture_output=True
    )
    require(exported.returncode == 0, "a clone with the project's history")
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", folder / "site", archive], check=True, capture_output=True)
    environment = os.environ | {"PYTHONPATH": str(folder / "site"), "PYTHONSAFEPATH": "1"}
    where = [sys.executable, "-c", "import node_service.costs.linear as old; print(old.__file__)"]
    assert str(folder) in subprocess.check_output(where, env=environment, text=True)
    return environment
