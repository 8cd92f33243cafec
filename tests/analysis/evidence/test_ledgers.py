"""What is learnt from readings, and what a live step has to read. Expected values follow from the readings sent."""

from unittest import mock

from tests.analysis.checks.test_masking_in_a_pit import loads, strutted
from tests.sites import trench_site


def test_late_names_of_panels_that_are_cut_in_turn_do_not_remove_the_open_one(rig):
    site = rig(trench_site())
    for names in ({4: "B", 1: "A"}, {10: "A", 8: "B", 6: "A"}):
        for hours, panel in names.items():
            site.send("EMX", 3600 * hours, panel=panel)
        site.run()
    openings = site.service.view("shaft").analysis.ledgers.openings["ring"]
    assert [((site.now - one.time) // 3_600_000, one.panel) for one in openings] == list(
        zip((10, 8, 6, 4, 1), "ABABA", strict=True)
    )


def test_correcting_a_struts_gauge_forgets_what_the_wrong_one_showed(rig):
    site = strutted(rig)
    site.edit("G1 = {", 'G2 = { kind = "strut_load" }\nG1 = {')
    loads(site, 100, 100)
    site.acknowledge("A/S1", "strut_load")
    site.edit('gauge = "G1"', 'gauge = "G2"')
    for _ in range(3):
        site.send("G2", load_kn=300)
        site.after(600)
    assert site.levels("strut_load") == ["alarm", "ok"]


def test_an_old_exclusion_does_not_make_each_step_read_all_that_has_come_since(rig):
    keys = (
        ', stuck_after_s = 120, exclude = [{ start = 2026-04-06T01:00:00, end = 2026-04-06T02:00:00, reason = "Test" }]'
    )
    site = rig(trench_site(keys=keys))
    site.publish(
        "trenchwatch/shaft/P25", [{"time": site.now - 30_000 * n, "pressure_kpa": 189 + n % 2} for n in range(2000)]
    )
    site.run()
    history, lengths = site.service.view("shaft").history, []
    read = history.read

    def counted(*arguments):
        lengths.append(len((column := read(*arguments))[0]))
        return column

    with mock.patch.object(history, "read", counted):
        site.after(30, P25=189)
    assert 0 < max(lengths) < 30
