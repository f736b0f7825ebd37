"""What a plain install asks for, on each kind of machine."""

import tomllib

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT

DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
PINNED = (ROOT / "requirements/base.txt").read_text().splitlines()
COMPILED_ON_ARM = {"uvloop", "amqtt", "psutil", "argon2-cffi-bindings"}


def installed(lines, machine, system="linux"):
    environment = {"platform_machine": machine, "sys_platform": system}
    return {
        each.name for each in map(Requirement, lines) if not each.marker or each.marker.evaluate(environment)
    }


@pytest.mark.parametrize("lines", [DECLARED, PINNED], ids=["declared", "pinned"])
def test_only_arm_linux_goes_without_uvloop_and_the_embedded_broker(lines):
    for machine in ("armv6l", "armv7l", "armv8l", "aarch64"):  # the last may be 32 bits on a 64-bit kernel
        assert not installed(lines, machine) & COMPILED_ON_ARM
    assert {"uvloop", "amqtt"} <= installed(lines, "x86_64") & installed(lines, "arm64", "darwin")
    assert installed(lines, "AMD64", "win32") & {"uvloop", "amqtt"} == {"amqtt"}
