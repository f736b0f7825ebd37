"""Each node's rows, from the files that `[problem]` names."""

import csv

import numpy as np

from node_service.costs.table import DISPATCH_COLUMNS, Table, label_key
from node_service.fleet.config import Fleet


class TableReader:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def read(self, node: str) -> Table:
        problem, graph = self._fleet.problem, self._fleet.graph
        assert problem.data
        path = self._fleet.folder / problem.data.replace("{node}", node)
        lines = path.read_text().splitlines()
        header, *cells = csv.reader(lines, delimiter=";" if ";" in lines[0] else ",")
        rows = [dict(zip(header, row[-len(header) :], strict=True)) for row in cells]
        if problem.split_by:
            rows = [row for row in rows if row[problem.split_by] == node]
        elif "{node}" not in problem.data:
            rows = [rows[i] for i in np.array_split(range(len(rows)), len(graph.nodes))[graph.index[node]]]
        others = [name for name in header if name not in (problem.target, problem.split_by)]
        columns = DISPATCH_COLUMNS if problem.model == "dispatch" else tuple(problem.features or others)
        kept = [row for row in rows if "?" not in row.values()]
        values = np.array([[float(row[name]) for name in columns] for row in kept]).reshape(-1, len(columns))
        texts = [row[problem.target] for row in kept] if problem.target else []
        labels: tuple[str, ...] = ()
        if problem.model == "logistic":
            labels = tuple(dict.fromkeys(map(label_key, texts)))
            target = np.array([labels.index(label_key(text)) for text in texts], dtype=float)
        else:
            target = np.array(texts, dtype=float)
        return Table(columns, values, target, labels, len(rows) - len(kept), str(path))
