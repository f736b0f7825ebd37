import pytest

from tests.monitor.stage import Stage, trace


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
