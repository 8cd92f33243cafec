"""What the router holds between messages."""

import gc
import tracemalloc

from tests.sites import trench_site
from trenchwatch.ingest.payloads.delivery import Retained
from trenchwatch.site.readings import Batch


def test_long_topics_are_read_but_not_remembered(rig):
    site = rig(trench_site() + '[[sources]]\ntopic = "pit/#"\nvalues.kpa = "P25.pressure_kpa"\n')
    router = site.service.intake.router()
    tracemalloc.start()
    try:
        for number in range(100):
            batch = Batch()
            router.handle(batch, b"pit/%060000d" % number, b'{"kpa": 189}', site.now + number, Retained.AS_PUBLISHED)
            assert not batch.refusals
        gc.collect()
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    # The topics come to 6 MB.
    assert held < 2_000_000
