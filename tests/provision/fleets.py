"""Small fleets on disk, with data whose pooled fit is known."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from node_service.fleet.loading import load


@dataclass
class Regression:
    path: Path
    solution: np.ndarray


def write_fleet(
    folder, nodes=("a", "b", "c"), problem='model = "quadratic"', name="site", network=None, private=False
):
    """A one-way ring, unless `network` says otherwise."""
    network = network or f'nodes = {json.dumps(nodes)}\ntopology = "ring"'
    path, top = folder / "site.toml", "private = true\n" * private
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(f'# Kept by hand.\nname = "{name}"\n{top}[network]\n{network}\n[problem]\n{problem}\n')
    return path


def write_regression(folder, nodes=("a", "b", "c"), data="data/{node}.csv", seed=1, **settings):
    """A linear model with a private file for each node."""
    random, pooled = np.random.default_rng(seed), []
    for node in nodes:
        features = random.normal(size=(12, 2))
        rows = np.column_stack([features, features @ [2.0, -3.0] + 1 + random.normal(size=12)])
        file = folder / data.replace("{node}", node)
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(file, rows, delimiter=",", header="u,v,y", comments="")
        pooled.append(rows)
    rows = np.vstack(pooled)
    solution = np.linalg.lstsq(np.column_stack([rows[:, :2], np.ones(len(rows))]), rows[:, 2], rcond=None)[0]
    problem = f'model = "linear"\ndata = {json.dumps(data)}\ntarget = "y"'
    return Regression(write_fleet(folder, nodes, problem, **settings), solution)


def fleet_in(device):
    return load(device / "fleet" / "fleet.toml")


def contents(folder):
    """Every file below `folder`, by relative path."""
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
