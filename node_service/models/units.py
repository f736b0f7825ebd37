"""Agreement that the nodes give each column in the same unit, where their tables state one."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence

from node_service.consensus.agreement import Agreements, Membership, greatest
from node_service.errors import BadInput
from node_service.models.cost import UPGRADE
from node_service.models.texts import all_alike, from_each, number_of, text_of
from node_service.names import name_key
from node_service.tables.numbers import unit_key
from node_service.tables.table import Table
from node_service.wording import listed

_ABOVE_ANY_UNIT = 1 << 2000

Units = Mapping[str, str | None]
"""By column: "" where the table does not say, and None where it has no numbers."""


def units_of(table: Table, columns: Sequence[str]) -> Units:
    if not len(table.values):
        return dict.fromkeys(columns)
    loose = {name_key(column): unit for column, unit in table.units.items() if column not in columns}
    stated = (table.units.get(column) or loose.get(name_key(column), "") for column in columns)
    return dict(zip(columns, map(unit_key, stated), strict=True))


def units_are_alike(units: Units, membership: Membership) -> Agreements[bool]:
    """One agreement, whatever columns the nodes have. If it says no, `compare_units` tells how."""
    if membership.version == 1:
        return not any(units.values())
    stated = sorted((name_key(column), unit) for column, unit in units.items() if unit)
    return (yield from all_alike(zlib.crc32(ascii(stated).encode())))


def compare_units(units: Units, source: str, membership: Membership) -> Agreements[list[str]]:
    """Warnings. Raises BadInput on the nodes whose unit is not the commonest. All list the same columns."""
    if membership.version == 1:
        return [f"the units in {source} were not compared with those of other nodes; {UPGRADE}"]
    columns, own = list(units), [number_of(unit or "") for unit in units.values()]
    peaks = yield from greatest([*own, *(number and _ABOVE_ANY_UNIT - number for number in own)])
    stated = [at for at in range(len(own)) if peaks[at]]
    if mixed := [at for at in stated if peaks[at] + peaks[len(own) + at] != _ABOVE_ANY_UNIT]:
        column, everyone = columns[mixed[0]], (yield from from_each(own[mixed[0]], membership))
        ((commonest, _),) = Counter(filter(None, everyone.values())).most_common(1)
        if own[mixed[0]] not in (0, commonest):
            others = listed([node for node, number in everyone.items() if number == commonest])
            raise BadInput(
                f"{source} has column {column!r} in {units[column]}, but it is in "
                f"{text_of(commonest)} on {others}; write it in one unit on all nodes"
            )
    unstated = next((at + 1 for at in stated if units[columns[at]] == ""), 0)
    everyone = yield from from_each(unstated, membership)
    return [
        f"column {columns[at]!r} has no unit on "
        f"{listed([node for node, number in everyone.items() if number == at + 1])}, "
        f"and was taken to be in {text_of(peaks[at])} as on the other nodes"
        for at in sorted({number - 1 for number in everyone.values() if number})
    ]
