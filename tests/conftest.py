import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests import servers
from tests.rig import Rig

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.register_profile("fuzz", max_examples=20_000, deadline=None, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


def need(*programs):
    packages = {"mosquitto_pub": "mosquitto-clients", "influxd": "influxdb", "systemd-analyze": "systemd"}
    for name in programs:
        if not servers.program(name):
            stop = pytest.fail if os.environ.get("TRENCHWATCH_NO_SKIPS") else pytest.skip
            stop(f"needs {name}. On Debian or Ubuntu: sudo apt-get install {packages.get(name, name)}")


@pytest.fixture
def broker(tmp_path):
    need("mosquitto", "mosquitto_pub")
    with servers.Mosquitto(tmp_path / "broker") as running:
        yield running


@pytest.fixture
def influx(tmp_path):
    need("influxd")
    with servers.InfluxDB(tmp_path / "influx") as running:
        yield running


@pytest.fixture
def mailbox():
    with servers.Mailbox() as running:
        yield running


@pytest.fixture
def gateway():
    with servers.Gateway() as running:
        yield running


@pytest.fixture
def write(tmp_path):
    def put(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return put


@pytest.fixture
def rig(tmp_path):
    made = []

    def make(*texts, **options):
        made.append(Rig(tmp_path / f"rig{len(made)}", texts, **options))
        return made[-1]

    yield make
    for one in made:
        one.service.close()
