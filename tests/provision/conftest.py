import os
import shutil
import sys

import pytest

from tests.provision.containers import output_of
from tests.support import ROOT


@pytest.fixture
def clone(tmp_path):
    """The part of a fresh clone that Compose uses."""
    folder = tmp_path / "clone"
    for name in ("broker", "deploy", "examples", "node_service", "zoomq"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for file in filter(os.path.isfile, ROOT.iterdir()):
        shutil.copy(file, folder)
    (folder / "examples" / "paper.toml").chmod(0o644)
    return folder


@pytest.fixture(scope="session")
def installed_zoomq(tmp_path_factory):
    """Runs the command from a built and installed wheel, which cannot see the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    output_of(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    output_of(sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder / "site", wheel)
    options = {"env": os.environ | {"PYTHONPATH": str(folder / "site")}}
    origin = output_of(
        sys.executable, "-c", "import zoomq; print(zoomq, zoomq.node_service)", cwd=folder, **options
    )
    assert origin.count(str(folder)) == 2

    return lambda *arguments, cwd: output_of(
        folder / "site" / "bin" / "zoomq", *arguments, cwd=cwd, **options
    )
