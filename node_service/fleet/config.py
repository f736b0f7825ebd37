"""The fleet file's keys, their defaults and the rules between them."""

import json
import zlib
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from node_service.graph import Graph

# Names end up in topics, ACLs, YAML, unit files and shell scripts, so they are kept harmless in all.
NAME_PATTERN = r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}$"

Name = Annotated[str, Field(pattern=NAME_PATTERN)]
Positive = Annotated[float, Field(gt=0)]
Point = float | list[float]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Network(Section):
    nodes: int | list[Name] | None = None
    topology: Literal["random", "ring", "complete", "grid", "geometric"] | None = None
    edge_probability: float = Field(0.25, ge=0, le=1)
    edges: list[tuple[Name, Name]] | None = None
    file: str | None = None
    diameter: int | None = Field(None, ge=1)


class Problem(Section):
    model: Literal["quadratic", "linear", "logistic", "dispatch", "python"] = "linear"
    data: str | None = None
    split_by: str | None = None
    target: str | None = None
    features: list[str] | None = None
    classes: list[bool | int | float | str] | None = None
    l2: float = Field(0.0, ge=0)
    intercept: bool = True
    standardize: bool = False
    missing: Literal["error", "drop"] = "error"
    weights: list[Positive] | None = None
    centers: list[Point] | None = None
    starts: list[Point] | None = None
    cost: str | None = None

    @model_validator(mode="after")
    def _has_what_the_model_needs(self) -> Self:
        needs = {"linear": ["data", "target"], "logistic": ["data", "target"], "dispatch": ["data"]}
        for key in needs.get(self.model, []):
            if getattr(self, key) is None:
                raise ValueError(f"the {self.model} model needs the key `{key}`")
        return self


class Solver(Section):
    method: Literal["lbfgs", "gradezoquc"] = "lbfgs"
    consensus: Literal["tree", "fitquac"] = "tree"
    tolerance: Positive = 1e-6
    max_steps: int = Field(100_000, ge=1)
    step_size: Positive | None = None
    delta: Positive = 0.001
    refinement: int = Field(10, ge=2)
    cost_tolerance: float | None = Field(None, ge=0)
    zoom: bool = True
    shift_basis: bool = False


class Broker(Section):
    url: str = "mqtt://localhost:1883"


class Service(Section):
    evict_after: Positive | None = None
    give_up_after: Positive | None = None
    refit_every: Positive | None = None
    telemetry: bool = True
    telemetry_every: float = Field(1.0, ge=0.05)


class Fleet(Section):
    """One fleet: its graph, its problem and how to solve it. Every node holds the same."""

    name: Name = "fleet"
    seed: int = 0
    network: Network = Network()
    problem: Problem
    solver: Solver = Solver()
    broker: Broker = Broker()
    service: Service = Service()
    source: Path | None = None
    """The file that this was loaded from; not a key of the file. Paths are relative to its folder."""

    @property
    def folder(self) -> Path:
        return self.source.parent if self.source else Path()

    @property
    def label(self) -> str:
        """What to call this fleet in a message."""
        return str(self.source) if self.source else f"fleet {self.name!r}"

    @cached_property
    def graph(self) -> Graph:
        """The strongly connected graph that `network` describes. Raises BadInput if there is none."""
        from node_service.fleet.network import build_graph

        return build_graph(self)

    @cached_property
    def digest(self) -> int:
        """A checksum of what all nodes must have in common. Paths and file forms may differ by device."""
        problem = {"model", "classes", "l2", "intercept", "standardize", "weights", "centers", "starts"}
        common = [
            self.seed,
            self.graph.successors,
            self.network.diameter,
            (self.problem.target or "").strip().casefold(),
            self.problem.model_dump(include=problem, exclude_defaults=True),
            self.solver.model_dump(exclude_defaults=True),
            self.service.model_dump(include={"evict_after", "refit_every"}, exclude_defaults=True),
            self.graph.nodes,
        ]
        return zlib.crc32(json.dumps(common, sort_keys=True).encode())
