"""What `zoomq check` says of each node's data, and of how the nodes' data fit together."""

import logging
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any

from node_service.consensus.agreement import Integers, Seat
from node_service.costs.cost import Cost, Model
from node_service.costs.table import Table
from node_service.errors import BadInput, Refusal
from node_service.fleet.complaints import about, counted
from node_service.fleet.config import Fleet
from node_service.fleet.tables import TableReader
from node_service.fleet.tables.parsing import ParsedFile
from node_service.graph import listed
from node_service.runtime.inputs import TABLE_MODELS, Inputs

_MOST_FAULTS = 10
_INDENT = " " * len("Data       ")

log = logging.getLogger("zoomq")


def describe_problem(fleet: Fleet, nodes: Sequence[str]) -> Iterator[str]:
    """Lines about these nodes, as they are read. Raises BadInput, with the faults of all of them."""
    if fleet.problem.model in TABLE_MODELS:
        models = yield from _read_tables(fleet, nodes)
    else:
        models = _make_costs(fleet, nodes)
    if len(nodes) < len(fleet.graph.nodes):
        return  # Alone, a node may rightly have one class, or more demand than it can meet.
    cost = _set_up(fleet, models)
    for warning in cost.warnings:
        log.warning("warning: %s", warning)
    yield f"Model      {fleet.problem.model}, {counted(len(cost.names), 'unknown')}: {listed(cost.names)}"


def _read_tables(fleet: Fleet, nodes: Sequence[str]) -> Generator[str, None, dict[str, Model]]:
    reader, models, faults = TableReader(fleet), {}, []
    described, rows, dropped = set(), 0, 0
    for node in nodes:
        try:
            table, file = reader.read_with_file(node)
            models[node] = TABLE_MODELS[fleet.problem.model](fleet.problem, table)
        except BadInput as error:
            faults.append(str(error))
            continue
        if table.source not in described:
            described.add(table.source)
            yield from _describe_file(table.source, file, fleet.problem.target)
        yield f"{_INDENT}{node}: {_describe_rows(table)}"
        for note in table.notes:
            log.warning("warning: %s", note)
        rows, dropped = rows + len(table.values), dropped + table.dropped_rows
    if faults := list(dict.fromkeys(faults)):
        more = [f"and {len(faults) - _MOST_FAULTS:,} more files"] * (len(faults) > _MOST_FAULTS)
        if fleet.problem.file_per_node and len(models) == 1 and all("no such file" in f for f in faults):
            more.append(f"on a device that has only its own file, add --name {next(iter(models))}")
        raise BadInput("\nerror: ".join(faults[:_MOST_FAULTS]) + "".join(f"\n{line}" for line in more))
    yield f"Rows       {rows:,} in all, {dropped:,} dropped"
    return models


def _describe_file(source: str, file: ParsedFile, target: str | None) -> Iterator[str]:
    yield f"Data       {source}: {file.form}"
    roles = [f"{counted(len(file.columns), 'column')}: {listed(file.columns, most=12)}"]
    if target:
        roles.append(f"target: {target}")
    if file.unused:
        roles.append(f"not used: {listed(file.unused)}")
    yield _INDENT + "; ".join(roles)


def _describe_rows(table: Table) -> str:
    classes = f", classes {listed(table.labels)}" if table.labels else ""
    return f"{counted(len(table.values), 'row')}, {table.dropped_rows:,} dropped{classes}"


def _make_costs(fleet: Fleet, nodes: Sequence[str]) -> dict[str, Model]:
    inputs, models = Inputs(fleet), {}
    for node in nodes:
        with about(f"node {node}"):
            models[node] = inputs.read(node)
    return models


def _set_up(fleet: Fleet, models: Mapping[str, Model]) -> Cost:
    """Hold the agreements that open a run, where differing columns and the like come to light."""
    nodes = fleet.graph.nodes
    talks = {node: models[node].prepare(Seat(nodes, rank), scaled=True) for rank, node in enumerate(nodes)}
    agreed: Any = None
    while True:
        requests, costs = [], []
        for node, talk in talks.items():
            try:
                requests.append(talk.send(agreed))
            except StopIteration as stop:
                costs.append(stop.value)
            except BadInput as error:
                culprit = fleet.label if isinstance(error, Refusal) else f"node {node}"
                raise BadInput(f"{culprit}: {error}") from None
        if costs:
            cost: Cost = costs[0]
            return cost
        means, totals, peaks = (zip(*parts, strict=True) for parts in zip(*requests, strict=True))
        agreed = Integers([sum(m) // len(nodes) for m in means], [*map(sum, totals)], [*map(max, peaks)])
