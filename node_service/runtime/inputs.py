"""Each node's own part of the problem, from wherever the fleet file says it is."""

import importlib
import importlib.util
import sys
import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from types import ModuleType

from node_service.costs.cost import Model
from node_service.costs.custom import Custom, UserCost, described
from node_service.costs.dispatch import Dispatch
from node_service.costs.linear import Linear
from node_service.costs.logistic import Logistic
from node_service.costs.quadratic import Quadratics
from node_service.costs.table import Table
from node_service.errors import BadInput
from node_service.fleet.config import Fleet, Problem
from node_service.fleet.tables import TableReader

CostFactory = Callable[[str], UserCost]

TABLE_MODELS: dict[str, Callable[[Problem, Table], Model]] = {
    "linear": Linear,
    "logistic": Logistic,
    "dispatch": Dispatch,
}

_importing = threading.Lock()


class Inputs:
    """One serves all nodes in a process, so that a shared file is parsed once."""

    def __init__(self, fleet: Fleet, cost: UserCost | CostFactory | None = None) -> None:
        """`cost` takes the place of the fleet file's problem."""
        self._fleet, self._cost = fleet, cost
        self._tables = TableReader(fleet)

    def read(self, node: str) -> Model:
        """Raises BadInput."""
        problem = self._fleet.problem
        if self._cost is not None or problem.model == "python":
            return Custom(self._user_cost(node))
        if problem.model == "quadratic":
            return self._quadratics.of(node)
        return TABLE_MODELS[problem.model](problem, self._tables.read(node))

    @cached_property
    def _quadratics(self) -> Quadratics:
        try:
            return Quadratics(self._fleet.problem, self._fleet.graph.nodes, self._fleet.seed)
        except BadInput as error:
            raise BadInput(f"{self._fleet.label}: {error}") from None

    def _user_cost(self, node: str) -> UserCost:
        given = _factory(self._fleet) if self._cost is None else self._cost
        if not callable(given) or (hasattr(given, "gradient") and not isinstance(given, type)):
            return given  # type: ignore[return-value]
        try:
            return given(node)
        except (Exception, SystemExit) as error:
            raise BadInput(f"making its cost raised {described(error)}") from error


def _factory(fleet: Fleet) -> CostFactory:
    where = f"{fleet.label}: problem.cost"
    module_name, _, attribute = (fleet.problem.cost or "").partition(":")
    if not module_name or not attribute:
        raise BadInput(f'{where} should name a function, as in "module:factory"')
    try:
        with _importing:
            module = _module(module_name, fleet.folder.absolute())
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and module_name.startswith(error.name or "?"):
            raise BadInput(f"{where}: no module {module_name!r} is installed or in {fleet.folder}") from None
        raise BadInput(f"{where}: importing {module_name} raised {described(error)}") from error
    factory: CostFactory | None = getattr(module, attribute, None)
    if not callable(factory):
        raise BadInput(f"{where}: the module {module_name} has no function {attribute!r}")
    return factory


def _module(name: str, folder: Path) -> ModuleType:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # for whatever the module imports from beside itself
    file = folder / f"{name}.py"
    if not file.is_file():
        importlib.invalidate_caches()
        return importlib.import_module(name)
    # Two fleets in one program may each have a cost.py of their own.
    for key in (name, f"{name}@{file}"):
        if key not in sys.modules:
            break
        if getattr(sys.modules[key], "__file__", None) == str(file):
            return sys.modules[key]
    spec = importlib.util.spec_from_file_location(key, file)
    assert spec and spec.loader
    sys.modules[key] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[key]
        raise
    return module
