"""ZoomQ under its own name: the very objects and modules of the package `node_service`.

fleet = zoomq.load("fleet.toml")
result = zoomq.simulate(fleet)             # no network
result = await zoomq.run(fleet)            # the whole fleet on this machine
result = await zoomq.serve(fleet, "n07")   # one node
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import TYPE_CHECKING

import node_service

if TYPE_CHECKING:
    from node_service import *  # noqa: F403
else:
    __all__ = node_service.__all__

    def __getattr__(name):
        return getattr(node_service, name)

    def __dir__():
        return __all__

    class _Aliases:
        """Imports zoomq.X as node_service.X. Loading its file again would make a second set of classes."""

        def find_spec(self, name, path, target=None):
            package, _, inner = name.partition(".")
            if package != __name__ or inner in ("", "__main__") or not find_spec(f"node_service.{inner}"):
                return None
            return ModuleSpec(name, self, loader_state=f"node_service.{inner}")

        def create_module(self, spec):
            return None

        def exec_module(self, module):
            sys.modules[module.__name__] = import_module(module.__spec__.loader_state)

    sys.meta_path.insert(0, _Aliases())
