"""When a service that has ended is started again, in systemd's words and in Compose's."""

from dataclasses import dataclass

from node_service.fleet.config import Fleet


@dataclass(frozen=True)
class RestartPolicy:
    compose: str
    unit: tuple[str, ...]
    """For the section [Service]."""
    start_limit: tuple[str, ...]
    """For the section [Unit]."""


_STANDING = RestartPolicy(
    compose="unless-stopped",
    unit=(
        "# Nobody watches a standing fleet, and whatever ended the service may have passed.",
        "Restart=always",
        "RestartSec=10",
    ),
    start_limit=("StartLimitIntervalSec=0",),
)
_ONE_OFF = RestartPolicy(
    compose="on-failure:5",  # Docker cannot tell a failed fit from a crash.
    unit=(
        "Restart=on-failure",
        "RestartSec=5",
        "# Bad input, or a fit that ended with no answer: it would end the same way again.",
        "RestartPreventExitStatus=2 3",
    ),
    start_limit=("StartLimitIntervalSec=1h", "StartLimitBurst=10"),
)


def restart_policy(fleet: Fleet) -> RestartPolicy:
    """For the fleet's nodes, its broker and its monitor alike."""
    return _STANDING if fleet.service.refit_every else _ONE_OFF
