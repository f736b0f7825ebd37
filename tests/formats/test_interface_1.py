"""The Python names that version 1 offered, from the modules that defined them."""

import importlib
import inspect
import json
from pathlib import Path

import pytest

import node_service

RELEASED = json.loads(Path(__file__).with_name("interface-1.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_is_whole_and_where_it_was(name):
    released, thing = RELEASED[name], getattr(node_service, name)
    assert getattr(importlib.import_module(released["module"]), name) is thing
    if inspect.isclass(thing):
        fields = getattr(thing, "model_fields", None) or getattr(thing, "__dataclass_fields__", {})
        assert set(released["fields"]) <= set(fields)
        assert set(released["attributes"]) <= set(dir(thing))
    else:
        parameters = [[each.name, each.kind.name] for each in inspect.signature(thing).parameters.values()]
        assert parameters[: len(released["parameters"])] == released["parameters"]
