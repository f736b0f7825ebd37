"""The fault scenarios on fleets that plan. `python -m tests.protocol.planning 0-999` runs many."""

import dataclasses
import sys
import tempfile
from functools import partial
from unittest.mock import patch

from node_service.runtime.inputs import Inputs
from tests.models.lockstep import in_step
from tests.models.schedules import audited_cost, drawn
from tests.protocol import scenarios
from tests.protocol.standing import standing_fleet
from tests.protocol.world import World


class PlanningWorld(World):
    def __init__(self, folder, *arguments, **options):
        self._folder = folder
        super().__init__(*arguments, **options)

    def draw_data(self):
        schedule = drawn(self.random.getrandbits(32), self.names, periods=self.random.choice([2, 4]))
        # Whoever is left out, the others must have a plan, and no generator may have to run.
        series = schedule.series | {"limit": [9] * schedule.periods, "load": [6] * schedule.periods}
        devices = {node: [row | {"p_min": 0} for row in rows] for node, rows in schedule.devices.items()}
        profiles = {
            node: own | {"load": [0.25] * schedule.periods} for node, own in schedule.profiles.items()
        }
        self.schedule = dataclasses.replace(schedule, series=series, devices=devices, profiles=profiles)
        sections = self.fleet.model_dump(exclude_unset=True)
        sections["problem"] = self.schedule.problem(tempfile.mkdtemp(dir=self._folder))
        # Masks take FiTQuAC so many rounds that a seed would last for minutes.
        sections["solver"] = {} if self.fleet.private else {"consensus": self.fleet.solver.consensus}
        self.fleet = type(self.fleet)(**sections)
        self._inputs = Inputs(self.fleet)

    def read(self, name):
        return self._inputs.read(name)

    def check_right(self, result):
        """Whatever plans the nodes hold are parts of one plan, the one that an undisturbed fleet makes."""
        members = [name for name in self.names if name not in result.excluded]
        answers, _ = in_step(self.fleet, nodes=members)
        plans = {name: answer.extra["plan"] for name, answer in answers.items()}
        for name, own in self.simulation.results.items():
            if own.x != result.x:
                continue
            if (plan := own.nodes[name].get("plan")) is None:
                reason = "has lost its own part" if name in members else "made without"
                assert any(reason in warning for warning in own.warnings), f"{name} has no plan"
            else:
                assert name in members, f"{name} has a plan, though it was left out"
                assert plan == plans[name]
        cost = audited_cost(self.schedule.among(members), plans)
        assert abs(cost - result.cost) <= 1e-6 * max(abs(cost), 1)
        assert any("made without" in warning for warning in result.warnings) == bool(result.excluded)


KINDS = [each for each in scenarios.SCENARIOS if each is not standing_fleet]


def failure_of(seed):
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.multiple(scenarios, World=partial(PlanningWorld, folder), SCENARIOS=KINDS),
    ):
        return scenarios.failure_of(seed)


if __name__ == "__main__":
    first, _, last = sys.argv[1].partition("-")
    seeds = range(int(first), int(last or first) + 1)
    failures = [print(failure, flush=True) for failure in map(failure_of, seeds) if failure]
    print(f"{len(seeds):,} seeds, {len(failures)} failed")
    sys.exit(bool(failures))
