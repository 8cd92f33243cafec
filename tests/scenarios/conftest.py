import os
import random

import pytest

from tests.scenarios.playing import Live, replay_in
from tests.scenarios.records import epoch_ms

SEEDS = range(int(os.environ.get("TRENCHWATCH_SEEDS") or 2))


@pytest.fixture(params=SEEDS, ids="seed{}".format)
def rng(request):
    """Each test has a stream of its own, which is the same on every run."""
    return random.Random(f"{request.node.originalname} {request.param}")


@pytest.fixture
def replay(tmp_path_factory):
    def run(site, record, **options):
        return replay_in(tmp_path_factory.mktemp("replay"), site, record, **options)

    return run


@pytest.fixture
def live(rig):
    def start(site, at=0):
        return Live(rig(site, now=epoch_ms(at)))

    return start
