import numpy as np
import pytest

from node_service import Fleet
from node_service.fleet.table_reader import TableReader
from tests.tables.forms import save


@pytest.fixture(params=["one block", "small blocks"])
def block_size(request, monkeypatch):
    """What is right in a short file must be right where a block ends too."""
    if request.param == "small blocks":
        for module in ("delimited", "json_lines", "resampling"):
            monkeypatch.setattr(f"node_service.tables.{module}.rows_per_block", lambda *_: 7)


@pytest.fixture
def read(tmp_path):
    def read(content, ending=".csv", **problem):
        """One node's table, and its numbers with the target last."""
        save(tmp_path / f"a{ending}", content)
        problem = {"data": str(tmp_path / f"{{node}}{ending}"), **problem}
        if problem.get("model") != "dispatch":
            problem.setdefault("target", "y")
        table = TableReader(Fleet(network={"nodes": ["a"]}, problem=problem)).read("a")
        return table, np.column_stack([table.values, *([table.target] if len(table.target) else [])]).tolist()

    return read
