"""Sites of instruments alone, and their synthetic readings, played through `replay`."""

import pytest

from tests.rig import START, command, find
from tests.sites import MANAGER
from trenchwatch.site.times import DAY, iso

HEAD = 'format = 1\nid = "lane"\nname = "Mill Lane"\ntimezone = "UTC"\nground_elevation_m = 35\nwater_unit_weight_kn_m3 = 10\n'


def lane(instruments, more=""):
    return f"{HEAD}[instruments]\n{instruments}\n{more}\n{MANAGER}"


def markers(count, keys=""):
    """M1 and on, 10 m apart, at amber 10 and red 15."""
    trigger = "triggers.reading = { warning = 10, alarm = 15 }"
    return "\n".join(
        f'M{n} = {{ kind = "settlement", x_m = {10 * n}, y_m = 0, {trigger}{keys} }}' for n in range(1, count + 1)
    )


def house(count, keys=""):
    points = ", ".join(f'"M{n}"' for n in range(1, count + 1))
    return f'[buildings.House]\npoints = [{points}]\nheight_m = 10\nstructure = "masonry"\n{keys}'


def survey(day, mm, minutes_apart=0):
    """One round of M1 and on. None is a point that was missed."""
    return [
        (day + n * minutes_apart / 1440, {f"M{n}.settlement_mm": one}) for n, one in enumerate(mm, 1) if one is not None
    ]


class Played:
    def __init__(self, found):
        self.found = found
        self.sms = [one["text"] for one in found["messages"] if one["channel"] == "sms"]

    def result(self, subject, check="reading"):
        return find(self.found["checks"], subject=subject, check=check)

    def levels(self, subject, check="reading"):
        return [one["level"] for one in self.found["alerts"] if (one["subject"], one["check"]) == (subject, check)]


@pytest.fixture
def play(write):
    def run(text, rows, until=None):
        """Each row is a day and its values by column."""
        columns = list(dict.fromkeys(column for _, values in rows for column in values))
        lines = [
            [iso(START + round(day * DAY / 1000) * 1000), *(values.get(one, "") for one in columns)]
            for day, values in rows
        ]
        table = "".join(",".join(map(str, line)) + "\n" for line in [["time", *columns], *lines])
        ending = ("--until", iso(START + round(until * DAY))) if until else ()
        return Played(command("replay", write("site.toml", text), write("a.csv", table), *ending, "--json").json)

    return run


def daily(column, values):
    return [(day, {column: value}) for day, value in enumerate(values)]
