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

    def keys(self, coordinator: str, member: str) -> str:
        return f"{self.fleet}/keys/{coordinator}/{member}"

    @property
    def answer(self) -> str:
        return f"{self.fleet}/answer"

    def out(self, node: str, output: str) -> str:
        return f"{self.fleet}/out/{node}/{output}"

    def parse(self, topic: str) -> tuple[Literal["status", "call", "keys"], str] | None:
        """The kind and author of a topic that carries JSON; None for any other."""
        match topic.split("/"):
            case [self.fleet, "status", node]:
                return "status", node
            case [self.fleet, "status", node, "call"]:
                return "call", node
            case [self.fleet, "keys", node, _]:
                return "keys", node
        return None
