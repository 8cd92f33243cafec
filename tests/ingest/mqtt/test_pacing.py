"""The pacer on a simulated clock, with senders that publish steadily or wait for their acknowledgements."""

import random

import pytest

from trenchwatch.ingest.mqtt.pacing import Pacer, Sender

TICK_S = 0.001
COMMIT_TICKS = 2


class Client:
    def __init__(self, window, due, delay_ticks=1):
        """`due` gives the number of readings that it has made in a tick."""
        self.window, self.due, self.delay_ticks = window, due, delay_ticks
        self.sender, self.backlog, self.in_flight, self.gathered, self.stored = Sender(), 0, 0, 0, 0
        self.answers = {}


def steady(per_second, window=1000, phase=0):
    return Client(window, lambda tick: (tick + phase + 1) * per_second // 1000 - (tick + phase) * per_second // 1000)


def draining(window, delay_ticks=1):
    return Client(window, lambda _: window, delay_ticks)


def commits_of(clients, seconds=5):
    """The tick of each commit."""
    pacer, commits, committing = Pacer(), [], {}
    for tick in range(seconds * 1000):
        now = tick * TICK_S
        if committing and tick == commits[-1] + COMMIT_TICKS:
            for client, count in committing.items():
                client.sender.acknowledged(count, now)
                client.stored += count
                client.answers[tick + client.delay_ticks] = count
            committing = {}
        for client in clients:
            client.in_flight -= client.answers.pop(tick, 0)
            client.backlog += client.due(tick)
            if count := min(client.backlog, client.window - client.in_flight):
                client.backlog -= count
                client.in_flight += count
                client.gathered += count
                pacer.arrived(count, 50 * count)
                pacer.owes(client.sender, count, now)
        if not committing and pacer.wait(now) < TICK_S / 2 and any(client.gathered for client in clients):
            pacer.committing(now + TICK_S / 100)
            commits.append(tick)
            committing = {client: client.gathered for client in clients if client.gathered}
            for client in committing:
                client.gathered = 0
    return commits


def at_random(per_second, seed):
    chance = random.Random(seed)
    return Client(1000, lambda _: int(chance.random() < per_second * TICK_S))


STEADY = {
    "200 a second": lambda: [steady(200)],
    "2,000 a second": lambda: [steady(2000)],
    "20 loggers at 10 a second, one in flight": lambda: [steady(10, 1, phase=5 * n) for n in range(20)],
    "10 loggers at 20 a second": lambda: [steady(20, phase=5 * n) for n in range(10)],
    "40 loggers at random": lambda: [at_random(5, seed) for seed in range(40)],
}


@pytest.mark.parametrize("traffic", STEADY)
def test_steady_traffic_makes_about_ten_commits_a_second(traffic):
    clients = STEADY[traffic]()
    assert len(commits_of(clients)) <= 5 * 12
    assert max(client.backlog for client in clients) <= 1


@pytest.mark.parametrize("window, delay_ticks", [(1, 1), (20, 1), (1, 20), (20, 30), (20, 70), (100, 1)])
@pytest.mark.parametrize("beside", [0, 200])
def test_a_sender_with_a_backlog_goes_nearly_as_fast_as_if_each_commit_were_at_once(window, delay_ticks, beside):
    client = draining(window, delay_ticks)
    commits_of([client, steady(beside)])
    # Beside other traffic it may also have to wait for a commit that has begun.
    cycle_ticks = COMMIT_TICKS + delay_ticks + (COMMIT_TICKS if beside else 0)
    assert client.stored >= 0.85 * window * 5000 / cycle_ticks


def test_a_lone_reading_is_committed_at_once():
    assert commits_of([steady(1)], seconds=3) == [999, 1999, 2999]


def test_commits_thin_out_again_once_a_backlog_is_gone():
    others = [steady(20, phase=5 * n) for n in range(10)]
    commits = commits_of([Client(1, lambda tick: 1000 if tick == 0 else 0), *others], seconds=10)
    assert len([tick for tick in commits if tick >= 7000]) <= 3 * 12
