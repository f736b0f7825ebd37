"""Agreement on the classes of a logistic fit, of which a node may have seen only some."""

from collections.abc import Sequence

from node_service.consensus.agreement import Agreements, add_up, greatest
from node_service.errors import Refusal
from node_service.limits import MAX_CLASSES
from node_service.names import label_key
from node_service.wording import listed


def agree_on_classes(own: Sequence[str], given: Sequence[object] | None) -> Agreements[list[str]]:
    """The classes in order: as the fleet file gives them, or else sorted, numbers by their value."""
    classes = yield from (_discover(own) if given is None else _confirm(own, given))
    if len(classes) < 2:
        raise Refusal(f"every row of every node is of class {listed(classes)}; a logistic fit needs two")
    return classes


def _confirm(own: Sequence[str], given: Sequence[object]) -> Agreements[list[str]]:
    classes = [str(label).lower() if isinstance(label, bool) else str(label) for label in given]
    keys = {label_key(label) for label in own}
    holders = yield from add_up([int(label_key(label) in keys) for label in classes])
    if absent := [repr(label) for label, count in zip(classes, holders, strict=True) if not count]:
        raise Refusal(f"no node has a row of class {listed(absent)}, which problem.classes lists")
    return classes


def _discover(own: Sequence[str]) -> Agreements[list[str]]:
    """Each agreement reveals one class: the greatest, read as a number, that is not yet known."""
    found: dict[str, str] = {}
    while len(found) <= MAX_CLASSES:
        unknown = [b"\1" + label.strip().encode() for label in own if label_key(label) not in found]
        (number,) = yield from greatest([max(map(int.from_bytes, unknown), default=0)])
        if not number:
            return [found[key] for key in _sorted(list(found))]
        label = number.to_bytes((number.bit_length() + 7) // 8)[1:].decode()
        found[label_key(label)] = label
    raise Refusal(f"the target has over {MAX_CLASSES} classes; for a quantity, use the linear model")


def _sorted(keys: list[str]) -> list[str]:
    try:
        return sorted(keys, key=float)
    except ValueError:
        return sorted(keys)
