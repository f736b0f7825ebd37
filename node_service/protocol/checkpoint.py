"""A point to resume from. It only ever shortens a run: the answer is still worked out from the data."""

import json
import zlib
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from node_service.protocol.messages import Count, Message, Plan
from node_service.solvers.solver import Iterate


class Checkpoint(Message):
    version: Literal[1]
    fleet: Count
    """`Fleet.digest`."""
    data: dict[str, Count]
    """Each member's checksum of its data. Empty if the point may be used with any data, as for a refit."""
    step: Count
    x: list[float] = Field(min_length=1)
    zooms: int = Field(default=0, ge=0, le=2000)
    anchor: list[float] | None = None
    checksum: Count = 0
    """Of the fields above. It is set when the checkpoint is stored."""

    @model_validator(mode="after")
    def _has_one_dimension(self) -> Self:
        if self.anchor is not None and len(self.anchor) != len(self.x):
            raise ValueError("x and anchor differ in length")
        return self

    @classmethod
    def of(cls, fleet: int, plan: Plan, iterate: Iterate) -> "Checkpoint":
        return cls(
            version=1,
            fleet=fleet,
            data={name: data for name, (_, data) in plan.members.items()},
            step=iterate.step,
            x=iterate.x.tolist(),
            zooms=iterate.zooms,
            anchor=None if iterate.anchor is None else iterate.anchor.tolist(),
        )

    def sealed(self) -> Self:
        fields = [self.fleet, sorted(self.data.items()), self.step, self.x, self.zooms, self.anchor]
        return self.model_copy(update={"checksum": zlib.crc32(json.dumps(fields).encode())})

    def iterate_for(self, fleet: int, plan: Plan) -> Iterate | None:
        """None if the fleet file or some member's data has changed since."""
        if fleet != self.fleet or any(
            self.data.get(name, data) != data for name, (_, data) in plan.members.items()
        ):
            return None
        anchor = None if self.anchor is None else np.array(self.anchor)
        return Iterate(self.step, np.array(self.x), zooms=self.zooms, anchor=anchor)
