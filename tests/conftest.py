import pytest
from hypothesis import HealthCheck, settings

from tests.paced import PacedFleet
from tests.support import Mosquitto

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_login_in_the_environment(monkeypatch):
    login = ("BROKER", "CLIENT_ID", "USERNAME", "PASSWORD", "PASSWORD_FILE")
    for variable in (*login, "CA_FILE", "CERT_FILE", "KEY_FILE", "TLS_STRICT"):
        monkeypatch.delenv(f"ZOOMQ_{variable}", raising=False)
        monkeypatch.delenv(f"ZOOMQ_LIVE_{variable}", raising=False)


@pytest.fixture
def paced(tmp_path):
    with Mosquitto(tmp_path) as broker, PacedFleet(tmp_path, broker) as fleet:
        yield fleet
