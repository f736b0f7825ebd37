"""Topic names. Give "+" for a node to get a filter."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Topics:
    fleet: str

    def edge(self, sender: str, receiver: str) -> str:
        return f"{self.fleet}/e/{sender}/{receiver}"

    def status(self, node: str) -> str:
        return f"{self.fleet}/status/{node}"

    def call(self, node: str) -> str:
        return f"{self.fleet}/status/{node}/call"

    def parse(self, topic: str) -> tuple[Literal["status", "call"], str] | None:
        """The kind and author of a status or call topic; None for any other."""
        match topic.split("/"):
            case [self.fleet, "status", node]:
                return "status", node
            case [self.fleet, "status", node, "call"]:
                return "call", node
        return None
