"""The fleet file's keys, their defaults and the rules between them."""

import json
import zlib
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    model_validator,
)

from node_service.costs.table import DISPATCH_COLUMNS, label_key, name_key
from node_service.errors import BadInput
from node_service.fleet.complaints import explain
from node_service.graph import Graph
from node_service.limits import MAX_CLASSES, MAX_EDGES, MAX_NODES, MAX_UNKNOWNS

# Names end up in topics, ACLs, YAML, unit files and shell scripts, so they are kept harmless in all.
NAME_PATTERN = r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}$"


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _as_text(value: object) -> object:
    """Nodes and columns are often named by numbers, and code has its paths as Path."""
    return str(value) if type(value) is int or isinstance(value, Path) else value


def _text_encoding(name: str) -> str:
    try:
        "a".encode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is not known; use a name such as "cp1250" or "shift_jis"') from None
    return name


def _distinct(key: Callable[[Any], str]) -> AfterValidator:
    def check(values: list[Any]) -> list[Any]:
        seen: dict[str, Any] = {}
        for value in values:
            if key(value) in seen:
                raise ValueError(f"{seen[key(value)]!r} and {value!r} count as the same; keep one")
            seen[key(value)] = value
        return values

    return AfterValidator(check)


Whole = Annotated[int, BeforeValidator(_not_boolean)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_not_boolean)]
Point = Number | Annotated[list[Number], Field(min_length=1, max_length=MAX_UNKNOWNS)]
Text = Annotated[str, Field(min_length=1), BeforeValidator(_as_text)]
FilePath = Annotated[Text, AfterValidator(lambda path: path.replace("\\", "/"))]
Name = Annotated[str, Field(pattern=NAME_PATTERN), BeforeValidator(_as_text)]
NodeCount = Annotated[int, Field(ge=1, le=MAX_NODES), BeforeValidator(_not_boolean)]
NodeNames = Annotated[list[Name], Field(min_length=1, max_length=MAX_NODES), _distinct(name_key)]
ColumnNames = Annotated[list[Text], Field(max_length=MAX_UNKNOWNS), _distinct(name_key)]
Classes = Annotated[list[bool | int | float | str], Field(max_length=MAX_CLASSES), _distinct(label_key)]


class Section(BaseModel):
    """A part of the fleet file. Read from a file or built in code, it raises BadInput if it is faulty."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    heading: ClassVar[str]

    @model_validator(mode="wrap")
    @classmethod
    def _in_our_words(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValidationError as error:
            raise BadInput(explain(error, cls.heading, KEYS)) from None

    def changed(self, keys: Iterable[str]) -> list[str]:
        """Those of `keys` that are not at their defaults."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]


class Network(Section):
    heading = "network"

    nodes: NodeCount | NodeNames | None = None
    topology: Literal["random", "ring", "complete", "grid", "geometric"] | None = None
    edge_probability: Number = Field(default=0.25, ge=0, le=1)
    edges: list[tuple[Name, Name]] | None = Field(default=None, max_length=MAX_EDGES)
    file: FilePath | None = None
    two_way: bool = False
    diameter: Whole | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _describes_one_graph(self) -> Self:
        given = self.changed(["topology", "edges", "file"])
        if len(given) > 1:
            raise BadInput(f"network: give one of topology, edges and file, not {' and '.join(given)}")
        if self.nodes is None and not self.edges and not self.file:
            raise BadInput("network.nodes is missing; give a count or a list of names, or else edges or file")
        return self


class Reading(Section):
    """Keys that settle what a table does not say about itself."""

    heading = "problem.reading.NODE"

    columns: list[str] | None = Field(default=None, min_length=1)
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None
    sheet: Text | None = None
    missing_values: list[Number | str] = []
    last_line: Literal["keep", "drop"] | None = None


_TABLE_KEYS = ["data", "split_by", "missing", "reading", *Reading.model_fields]
_FITTING_KEYS = [*_TABLE_KEYS, "target", "features", "l2", "intercept", "standardize"]
_KEYS_OF_MODEL = {
    "quadratic": ["weights", "centers", "starts"],
    "linear": _FITTING_KEYS,
    "logistic": [*_FITTING_KEYS, "classes"],
    "dispatch": _TABLE_KEYS,
    "python": ["cost"],
}


class Problem(Reading):
    heading = "problem"

    model: Literal["quadratic", "linear", "logistic", "dispatch", "python"] = "linear"
    data: FilePath | None = None
    split_by: Text | None = None
    target: Text | None = None
    features: ColumnNames | None = None
    classes: Classes | None = None
    l2: Number = Field(default=0.0, ge=0)
    intercept: bool = True
    standardize: bool = False
    missing: Literal["error", "drop"] = "error"
    reading: dict[Name, Reading] = {}
    weights: list[Positive] | None = None
    centers: list[Point] | None = None
    starts: list[Point] | None = None
    cost: Text | None = None

    @property
    def file_per_node(self) -> bool:
        return "{node}" in (self.data or "")

    @property
    def named_columns(self) -> dict[str, str]:
        """The columns that every table must have, each with the key that asks for it."""
        named = dict.fromkeys(DISPATCH_COLUMNS, "model") if self.model == "dispatch" else {}
        for key, name in (("target", self.target), ("split_by", self.split_by)):
            if name is not None:
                named[name] = key
        return named | dict.fromkeys(self.features or [], "features")

    def for_node(self, node: str) -> Self:
        """This problem with the node's own reading keys in force."""
        own = self.reading.get(node)
        return self.model_copy(update=own.model_dump(exclude_unset=True)) if own else self

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        own = _KEYS_OF_MODEL[self.model]
        for model, keys in _KEYS_OF_MODEL.items():
            if strays := self.changed(key for key in keys if key not in own):
                raise BadInput(
                    f"problem.{strays[0]}: the {self.model} model has no such key; "
                    f'remove it, or set model = "{model}"'
                )
        for key, example in (("data", "data/{node}.csv"), ("target", "COLUMN")):
            if key in own and getattr(self, key) is None:
                raise BadInput(f'problem.{key} is missing; the {self.model} model needs {key} = "{example}"')
        if self.classes is not None and len(self.classes) < 2:
            raise BadInput("problem.classes: list at least two, or leave the key out")
        if self.features == [] and not self.intercept:
            raise BadInput("problem.features: there is nothing to fit; list a column, or keep the intercept")
        return self

    @model_validator(mode="after")
    def _deals_rows_one_way(self) -> Self:
        if self.split_by and self.file_per_node:
            raise BadInput(
                "problem.split_by deals out one shared file; remove it, or {node} from problem.data"
            )
        if self.reading and not self.file_per_node:
            raise BadInput("problem.reading is for a file per node; put its keys directly under [problem]")
        return self

    @model_validator(mode="after")
    def _gives_each_column_one_role(self) -> Self:
        roles = dict.fromkeys(map(name_key, self.features or []), "features")
        for key, name in (("target", self.target), ("split_by", self.split_by)):
            if name and (other := roles.setdefault(name_key(name), key)) != key:
                raise BadInput(f"problem.{other}: {name!r} is also problem.{key}; remove it from one")
        return self


class Solver(Section):
    heading = "solver"

    method: Literal["lbfgs", "gradezoquc"] = "lbfgs"
    consensus: Literal["tree", "fitquac"] = "tree"
    tolerance: Positive = 1e-6
    max_steps: Whole = Field(default=100_000, ge=1)
    step_size: Positive | None = None
    delta: Positive = 0.001
    refinement: Whole = Field(default=10, ge=2)
    cost_tolerance: Number | None = Field(default=None, ge=0)
    zoom: bool = True
    shift_basis: bool = False


class Broker(Section):
    heading = "broker"

    url: str = "mqtt://localhost:1883"


class Service(Section):
    heading = "service"

    evict_after: Positive | None = None
    give_up_after: Positive | None = None
    refit_every: Positive | None = None
    telemetry: bool = True
    telemetry_every: Number = Field(default=1.0, ge=0.05)


class Fleet(Section):
    """One fleet: its graph, its problem and how to solve it. Every node holds the same."""

    heading = ""

    name: Name = "fleet"
    seed: Whole = 0
    network: Network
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

    @property
    def idle_keys(self) -> list[str]:
        """Warnings about keys that have no effect. They are no error, so that methods are easy to swap."""
        warnings = []
        if self.solver.method != "gradezoquc":
            keys = ["step_size", "delta", "refinement", "cost_tolerance", "zoom", "shift_basis"]
            warnings += [
                f'solver.{key} only acts with method = "gradezoquc"' for key in self.solver.changed(keys)
            ]
        if self.network.changed(["edge_probability"]) and self.network.topology not in ("random", None):
            warnings.append('network.edge_probability only acts with topology = "random"')
        return warnings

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
            name_key(self.problem.target or ""),
            self.problem.model_dump(include=problem, exclude_defaults=True),
            self.solver.model_dump(exclude_defaults=True),
            self.service.model_dump(include={"evict_after", "refit_every"}, exclude_defaults=True),
            self.graph.nodes,
        ]
        return zlib.crc32(json.dumps(common, sort_keys=True).encode())

    def with_service(self, **keys: object) -> Self:
        return self.model_copy(update={"service": self.service.model_copy(update=keys)})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy that works out its own graph and digest, where pydantic would pass on the cached ones."""
        copy = super().model_copy(update=update, deep=deep)
        for cached in ("graph", "digest"):
            vars(copy).pop(cached, None)
        return copy


KEYS = {
    section.heading: [key for key in section.model_fields if key != "source"]
    for section in (Fleet, Network, Reading, Problem, Solver, Broker, Service)
}
