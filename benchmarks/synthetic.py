"""Filling a journal with made-up readings, and timing."""

import statistics
import time

import numpy as np

from trenchwatch.site.readings import Batch
from trenchwatch.site.times import DAY, FOREVER


def fill(writer, key, start, end, step, value):
    """`value` maps an array of times to a list of values."""
    for first in range(start, end, 10 * DAY):
        times, batch = np.arange(first, min(first + 10 * DAY, end), step), Batch(FOREVER)
        batch.columns[key] = (times.tolist(), value(times))
        writer.store(batch, end)


def noisy(mean, spread):
    dice = np.random.default_rng(1)
    return lambda times: dice.normal(mean, spread, len(times)).round(2).tolist()


def compared(actions, repeats):
    """The median seconds of each action. They take turns, so that a busy moment falls on all alike."""
    seconds = [[] for _ in actions]
    for _ in range(repeats):
        for action, own in zip(actions, seconds, strict=True):
            started = time.perf_counter()
            action()
            own.append(time.perf_counter() - started)
    return [statistics.median(own) for own in seconds]
