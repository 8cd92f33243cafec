"""An analysis run and a restart, with 20 days of history and with 200."""

import json
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.synthetic import compared, fill, noisy
from tests.servers import Trenchwatch
from tests.sites import example
from trenchwatch.service.app import Service
from trenchwatch.service.settings import Settings, wall_clock
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import DAY, HOUR, MINUTE


class Aged:
    """Both example sites, with a new panel each day and a reading each minute."""

    def __init__(self, folder, days):
        self.folder, self.now, self.paths = (
            folder,
            wall_clock() - HOUR,
            [folder / "shaft.toml", folder / "underpass.toml"],
        )
        folder.mkdir()
        self.paths[0].write_text(example("shaft", ("interval_s = 30", "interval_s = 3600")))
        # Without its stiffness the wall is not forecast, which is another process's work.
        self.paths[1].write_text(example("underpass", (", bending_stiffness_knm2_per_m = 177000", "")))
        self.service = Service(self.paths, Settings(folder / "data"), lambda: self.now)
        put = partial(fill, self.service.writer, start=self.now - days * DAY, end=self.now, step=MINUTE)
        for name, channel, mean in (
            ("P25", "pressure_kpa", 189),
            ("P36", "pressure_kpa", 257),
            ("P56", "pressure_kpa", 450),
            ("SL1", "level_m", 2),
            ("EMX", "depth_m", 20),
        ):
            put(("shaft", name, channel), value=noisy(mean, 0.05))
        put(("shaft", "EMX", "panel"), value=lambda times: [f"panel {day}" for day in times // DAY])
        put(("underpass", "DIG", "depth_m"), step=HOUR, value=noisy(1.8, 0))
        for depth in range(0, 29, 2):
            put(("underpass", "IN1", f"deflection_mm@{depth}"), step=HOUR, value=noisy(3, 0.1))
        self.run()
        while any(live.engine.progress.backlog for live in self.service.live_sites.values()):
            self.service.engines.tick()
            self.service.engines.round()
        self.service.tidy()

    def run(self):
        self.now += 10_000
        batch = Batch()
        for topic, values in (("shaft/P25", {"pressure_kpa": 189.0}), ("underpass/IN1", {"deflection_mm": [3.0] * 15})):
            self.service.router.handle(batch, f"trenchwatch/{topic}".encode(), json.dumps(values).encode(), self.now)
        self.service.commit(batch)
        self.service.engines.tick()
        self.service.engines.round()


def restart(aged):
    with Trenchwatch(aged.folder, *aged.paths, "--listen", "127.0.0.1:0"):
        pass


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        both = [Aged(Path(scratch) / str(days), days) for days in (20, 200)]
        runs = compared([aged.run for aged in both], 100)
        for aged in both:
            aged.service.close()
        restarts = compared([partial(restart, aged) for aged in both], 7)
    for name, (short, long) in (("Analysis run", runs), ("Restart, until healthy", restarts)):
        print(
            f"{name}: {1000 * short:.1f} ms, then {1000 * long:.1f} ms: {long / short:.2f} times (target: at most 1.2)"
        )
