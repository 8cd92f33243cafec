"""Steps that fail half way, and edits that have history judged again. P25 warns at 218 kPa and alarms at 222."""

import sqlite3
from itertools import count

import pytest

from tests.analysis.checks.test_masking_in_a_pit import loads, strutted
from tests.sites import trench_site


def run_with_a_failing_query(site, failing):
    """The step is tried again at the next run, as in the service."""
    journal, numbers = site.service.journal, count()
    query = journal.query

    def flaky(sql, *parameters):
        if "FROM readings" in sql and next(numbers) == failing:
            raise sqlite3.OperationalError("disk I/O error")
        return query(sql, *parameters)

    journal.query = flaky
    site.analyse()
    del journal.query
    site.run()


@pytest.mark.parametrize("failing", range(8))
def test_a_failed_read_loses_no_peak(rig, failing):
    site = rig(trench_site()).open_panel()
    site.now += 60_000
    site.send("P25", 30, pressure_kpa=225)
    site.send("P25", pressure_kpa=189)
    run_with_a_failing_query(site, failing)
    assert site.levels() == ["alarm"] and site.service.view("shaft").analysis.passes()[0]["max_rise_kpa"] == 36


@pytest.mark.parametrize("failing", range(8))
def test_a_failed_read_does_not_forget_a_struts_loss(rig, failing):
    site = strutted(rig)
    site.send("G1", load_kn=100)
    run_with_a_failing_query(site, failing)
    site.acknowledge("A/S1", "strut_load")
    loads(site, *[100] * 12)
    assert site.levels("strut_load") == ["alarm"]


def test_an_edit_keeps_a_baseline_that_was_handed_on_through_panels_cut_days_ago(rig):
    site = rig(trench_site(interval_s=3600)).open_panel()
    for panel in ("S2", "S3"):
        site.hold(6 * 3600, 3600, P25=210)
        site.after(600, P25=212 + int(panel[1]) / 10)
        site.send("EMX", -1, panel=panel)
    site.hold(30 * 3600, 3600, P25=210)
    site.edit("phi_deg = 43", "phi_deg = 42")
    site.service.engines.round()
    assert site.result("ring/P25", "pore_pressure_ratio").details["baseline_kpa"] == 189
    site.run()
    assert site.levels() == []
