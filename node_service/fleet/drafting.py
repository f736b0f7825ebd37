"""Writing a first fleet file, as an example or fitted to the user's tables."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from string import Template

from node_service.errors import BadInput
from node_service.files import TABLE_ENDING
from node_service.fleet.problem import Problem, request_of
from node_service.models import MODELS
from node_service.models.model import DraftedKeys
from node_service.names import NAME_PATTERN, NAME_RULE, in_natural_order, name_key
from node_service.tables.parsing import parse
from node_service.tables.survey import survey
from node_service.tables.table import ColumnProfile
from node_service.wording import about, did_you_mean, listed

_USUAL_NODES = 5
_EXAMPLE_PROBLEM = """\
model = "quadratic"  # a made-up cost for each node; or "linear", "logistic", "dispatch", "python"

# To fit your own rows, run `zoomq init DATA.csv`, or put these in place of the line above:
# model = "linear"
# data = "data/{node}.csv"  # a file per node; or one file, dealt out in equal blocks
# target = "y"
# features = ["a", "b"]  # left out: every other column
# l2 = 0.0  # the ridge penalty
# missing = "error"  # or "drop": skip a row that lacks a value"""


@dataclass
class Draft:
    """What differs from one first fleet file to the next."""

    nodes: int | list[str] = _USUAL_NODES
    problem: DraftedKeys = field(default_factory=dict)

    def text(self, file: Path) -> str:
        lines = [
            f"{key} = {_as_toml(value)}" + (f"  # {remark}" if remark else "")
            for key, (value, remark) in self.problem.items()
        ]
        template = resources.files("node_service.fleet").joinpath("template.toml").read_text("utf-8")
        return Template(template).substitute(
            name=_as_toml(file.stem if re.fullmatch(NAME_PATTERN, file.stem) else "fleet"),
            nodes=_as_toml(self.nodes),
            problem="\n".join(lines) or _EXAMPLE_PROBLEM,
        )


def draft_for(
    tables: Sequence[Path], folder: Path, target: str | None, split_by: str | None, nodes: int | None
) -> Draft:
    """A fleet in `folder` that fits one shared table, or several that are a node's each."""
    draft = Draft(nodes or _USUAL_NODES)
    columns = survey(tables[0])
    data = _relative(tables[0], folder), "relative to this file; dealt out to the nodes"
    if len(tables) > 1:
        pattern, draft.nodes = _pattern([_relative(table, folder) for table in tables])
        data = pattern, "relative to this file; a node opens only its own"
    site = _named(columns, split_by, "--split-by") if split_by else None
    columns = [column for column in columns if column is not site]
    if not columns:
        raise BadInput("the table has no column to predict; does it have a header line?")
    predicted = _named(columns, target, "--target") if target else None
    draft.problem = next(
        filter(None, (model.draft(columns, predicted) for model in reversed(MODELS.values())))
    )
    draft.problem["data"] = data
    if site:
        draft.problem["split_by"] = site.name, "each value names the node that gets the row"
    return draft


def try_out(draft: Draft, tables: Sequence[Path]) -> None:
    """Read the tables in full, and complete the draft with what only that shows. Raises BadInput."""
    keys = {key: value for key, (value, _) in draft.problem.items()}
    problem, dropped = Problem.model_validate({**keys, "missing": "drop"}), 0
    for table in tables:
        with about(table):
            file = parse(table, request_of(problem), nodes=())
        dropped += len(file.is_kept) - len(file.values)
        if sites := in_natural_order(site.text for site in file.sites):
            draft.nodes = sites if all(re.fullmatch(NAME_PATTERN, site) for site in sites) else len(sites)
    if dropped:
        draft.problem["missing"] = "drop", f'skips the rows that lack a value, now {dropped:,}; or "error"'


def _named(columns: list[ColumnProfile], name: str, option: str) -> ColumnProfile:
    for column in columns:
        if name_key(column.name) == name_key(name):
            return column
    names = [column.name for column in columns]
    raise BadInput(
        f"{option}: no column is named {name!r}{did_you_mean(name, names)}; there are {listed(names)}"
    )


def _pattern(paths: list[str]) -> tuple[str, list[str]]:
    """The path with {node} where the paths differ, and the names that go there."""
    endings = [TABLE_ENDING.search(path) for path in paths]
    if all(endings) and len({ending and ending[0] for ending in endings}) > 1:
        paths = [TABLE_ENDING.sub(".*", path) for path in paths]
    before = re.sub(r"[\w.-]*$", "", _common_start(paths))
    ending = _common_start([path[len(before) :][::-1] for path in paths])[::-1]
    after = re.sub(r"^[\w-]*", "", ending)
    names = [path[len(before) :].removesuffix(after) for path in paths]
    for name, path in zip(names, paths, strict=True):
        if not re.fullmatch(NAME_PATTERN, name):
            raise BadInput(f"{path}: the part that differs, {name!r}, would name a node; {NAME_RULE}")
    return f"{before}{{node}}{after}", in_natural_order(names)


def _common_start(texts: list[str]) -> str:
    return os.path.commonprefix(texts)  # noqa: RUF071 (by characters is what is meant)


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.absolute().as_posix()


def _as_toml(value: object) -> str:
    """JSON's text, numbers and lists are TOML's too."""
    line = json.dumps(value, ensure_ascii=False)
    return line if len(line) < 90 else json.dumps(value, ensure_ascii=False, indent=2)
