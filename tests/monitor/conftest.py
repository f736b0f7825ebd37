import pytest

from tests.monitor.stage import Stage, standing_fleet, trace


@pytest.fixture
def stage():
    """A monitor that was there before the fleet."""
    return Stage().settle()


@pytest.fixture
def running(stage):
    """Two steps into a run."""
    stage.everyone("waiting")
    stage.everyone("running")
    stage.status("a", "running", step=2, x=[3.0], names=["x0"], trace=trace(2.0, 3.0), sent=(4, 20, 80))
    return stage


@pytest.fixture
def resting():
    """A standing fleet that has just reported its first answer, x = 4."""
    stage = Stage(standing_fleet()).settle()
    stage.fit(1)
    stage.results()
    return stage
