"""What to call each node's folder, container and login."""

from collections.abc import Sequence

BROKER = "broker"
MONITOR = "monitor"


def label_nodes(nodes: Sequence[str]) -> dict[str, str]:
    """A node's label is its name, with "node-" in front where that would be taken for something else."""
    taken = {BROKER, MONITOR}
    labels = {}
    for node in nodes:
        label = node
        # Compose skips keys that begin with "x-".
        while _key(label) in taken or label.startswith("x-"):
            label = f"node-{label}"
        taken.add(_key(label))
        labels[node] = label
    return labels


def _key(label: str) -> str:
    """DNS and some file systems ignore case and a final dot."""
    return label.lower().rstrip(".")
