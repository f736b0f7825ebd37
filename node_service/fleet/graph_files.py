"""Graphs from files: edge lists, GraphML and GML, told apart by their content."""

import re
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from node_service.errors import BadInput
from node_service.fleet.complaints import shown
from node_service.fleet.config import NAME_PATTERN
from node_service.fleet.files import read_text

Edge = tuple[str, str]

_GML_OPENING = re.compile(r"\bgraph\s*\[")
_COMMENT = re.compile(r"#.*|//.*|^\s*%.*|^\s*sep=.*|^```.*")
_ATTRIBUTES = re.compile(r"\{.*\}\s*$")  # as networkx.write_edgelist appends them
_ARROW = re.compile(r"<-+>|-+>|\s--\s")
_SENDER = re.compile(r"(source|sender|from|src|origin|start|tail|tx)[ _]?(node|id|bus)?|node[ _]?[1a]")
_RECEIVER = re.compile(
    r"(target|receiver|to|dst|dest|destination|end|head|rx)[ _]?(node|id|bus)?|node[ _]?[2b]"
)
_WEIGHT = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?%?")


def read_graph_file(path: Path, listed: Collection[str]) -> tuple[list[str], list[Edge]]:
    """The nodes that the file declares, and its edges. `listed` holds the names that the fleet file gives."""
    text, _ = read_text(path)
    is_graphml = text.lstrip().startswith("<")
    if is_graphml or _GML_OPENING.search(_COMMENT.sub("", text[:10_000])):
        return _read_markup(text, is_graphml, listed)
    return [], _read_edge_list(text, listed)


def _read_markup(text: str, is_graphml: bool, listed: Collection[str]) -> tuple[list[str], list[Edge]]:
    import networkx  # only here, since it adds a quarter to a node's memory

    if not is_graphml and not re.search(r"\bmultigraph\s", text):
        text = _GML_OPENING.sub("graph [ multigraph 1 ", text)  # or a repeated link would be an error
    try:
        with warnings.catch_warnings(action="ignore"):
            graph: Any = (
                networkx.parse_graphml(text.lstrip()) if is_graphml else networkx.parse_gml(text, label="id")
            )
    except Exception as error:  # its parsers fail with errors of many kinds
        kind = "GraphML" if is_graphml else "GML"
        raise BadInput(f"is not valid {kind} ({str(error)[:150]}); export it again") from None

    # GML keeps names in labels and GraphML in ids, but editors put captions in labels in both.
    ids = {node: str(node) for node in graph}
    labels = {node: str(label) for node, label in graph.nodes(data="label", default="")}
    usable = len({label.lower() for label in labels.values() if re.fullmatch(NAME_PATTERN, label)}) == len(
        ids
    )
    choices = [ids] if not usable else [ids, labels] if is_graphml else [labels, ids]
    names = next((names for names in choices if set(names.values()) == set(listed)), choices[0])
    edges = [(names[sender], names[receiver]) for sender, receiver in graph.to_directed(as_view=True).edges()]
    return list(names.values()), edges


def _read_edge_list(text: str, listed: Collection[str]) -> list[Edge]:
    lines = [(number, _COMMENT.sub("", line)) for number, line in enumerate(text.split("\n"), start=1)]
    rows = [(number, line, cells) for number, line in lines if any(cells := _cells(line))]
    if not rows:
        return []
    header = _header(rows[0][2], [cells for _, _, cells in rows[1:]], listed)
    sender, receiver = header or (0, 1)
    edges = []
    for number, line, cells in rows[bool(header) :]:
        ends = [cells[position] for position in (sender, receiver) if position < len(cells)]
        # Without a header, more than one weight could as well be a list of neighbours.
        extras = [] if header else [cell for cell in cells[2:] if cell]
        if len(ends) < 2 or not all(ends) or len(extras) > 1 or not all(map(_WEIGHT.fullmatch, extras)):
            raise BadInput(
                f'line {number}: {shown(line.strip())} should be "sender receiver" and at most a weight; '
                "begin a comment with #, or name the columns in a first line: source, target, ..."
            )
        edges.append((ends[0], ends[1]))
        if "<-" in line or " -- " in line:
            edges.append((ends[1], ends[0]))
    return edges


def _cells(line: str) -> list[str]:
    line = _ARROW.sub(" ", _ATTRIBUTES.sub("", line)).strip(" \r").removesuffix(";")
    delimiter = next((mark for mark in "\t;,|" if mark in line.strip()), None)
    return [cell.strip().strip("\"'").strip() for cell in line.split(delimiter)]


def _header(first: list[str], rest: list[list[str]], listed: Collection[str]) -> tuple[int, int] | None:
    """The columns of sender and receiver, if the first row is a header."""
    names = {cell for cells in rest for cell in cells}.union(listed) - {""}
    if not rest or (len(first) > 1 and names.issuperset(first[:2])):
        return None
    senders, receivers = (
        [position for position, cell in enumerate(first) if words.fullmatch(cell.lower())]
        for words in (_SENDER, _RECEIVER)
    )
    if senders and receivers:
        return senders[0], receivers[0]
    # Other words make a header if they head numbers. Anything less could be a link between cut-off nodes.
    over_numbers = any(
        not _WEIGHT.fullmatch(word)
        and all(_WEIGHT.fullmatch("".join(cells[position:][:1])) for cells in rest)
        for position, word in enumerate(first)
    )
    return (0, 1) if over_numbers and len(first) == len(rest[0]) and names.isdisjoint(first) else None
