"""What a run gives back."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from node_service.errors import BadInput

Verdict = Literal[
    "converged", "bad_input", "diverged", "step_limit", "precision_limit", "gave_up", "stopped", "failed"
]

Figures = dict[str, Any]
"""What a model adds to a result, the same on every node, by the names of `Result`'s fields."""


@dataclass(frozen=True)
class Traffic:
    messages: int = 0
    payload_bytes: int = 0
    mqtt_bytes: int = 0

    def __add__(self, other: "Traffic") -> "Traffic":
        return Traffic(
            self.messages + other.messages,
            self.payload_bytes + other.payload_bytes,
            self.mqtt_bytes + other.mqtt_bytes,
        )


@dataclass(frozen=True)
class Step:
    step: int
    x: list[float]
    delta: float
    error_bound: float | None = None
    gradient_norm: float | None = None


@dataclass(frozen=True)
class Result:
    status: Verdict
    """Only "converged" makes `x` an answer; otherwise `message` says what happened."""
    names: list[str] = field(default_factory=list)
    x: list[float] = field(default_factory=list)
    error_bound: float | None = None
    """Bounds ‖x − x*‖: proven if `certified`, else an estimate."""
    certified: bool = False
    steps: int = 0
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What each node itself ended with: its `x`, and what its model adds, such as `output`."""
    excluded: list[str] = field(default_factory=list)
    """The nodes whose data is not in the answer."""
    traffic: Traffic = Traffic()
    telemetry: Traffic = Traffic()
    seconds: float = 0.0
    """From the moment when the fleet had gathered to its answer."""
    message: str = ""
    """Why there is no answer; or how to read it, such as which class is positive."""
    warnings: list[str] = field(default_factory=list)
    history: list[Step] | None = None
    # Only some models give the rest.
    fit: dict[str, float] | None = None

    @property
    def exit_code(self) -> int:
        return {"converged": 0, "bad_input": 2}.get(self.status, 3)

    def unless_bad_input(self) -> "Result":
        """Bad input is the caller's to mend, so the Python interface raises it."""
        if self.status == "bad_input":
            raise BadInput(self.message)
        return self

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            key: value for key, value in asdict(self).items() if value is not None or key == "error_bound"
        }

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`. It reads a `result.json` too."""
        known = {key: value for key, value in fields.items() if key in cls.__dataclass_fields__}
        for key in ("traffic", "telemetry"):
            known[key] = Traffic(**fields[key])
        if "history" in fields:
            known["history"] = [Step(**step) for step in fields["history"]]
        return cls(**known)
