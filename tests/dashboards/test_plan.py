"""The plan's colours, arrows and contours. All readings are synthetic."""

import math

import pytest
from pytest import approx

from tests.basement import basement_site, bulge, four_months
from tests.whole_site.conftest import HEAD, markers
from trenchwatch.dashboards.contours import contours
from trenchwatch.dashboards.plan import site_plan
from trenchwatch.site.times import DAY


def plan_of(site):
    plan = site_plan(site.service.view(site.site), site.now)
    return plan, {point.name: point for spot in plan.spots for point in spot.points}


def test_a_point_has_the_colour_of_its_worst_margin_and_its_health_apart(rig):
    """IN3's own trigger is at 40 mm. The wall's, which is lowered here, rests on it too."""
    site = four_months(rig(basement_site(("warning = 30, alarm = 40 }\n", "warning = 26, alarm = 27 }\n"))))
    site.now += 2 * DAY
    site.send("IN3", **bulge(28))
    site.after(60)
    _, points = plan_of(site)
    assert (points["IN3"].margin.word, points["IN3"].is_unwell) == ("alarm", False)
    assert points["IN1"].margin.word == "ok" and points["BM1"].margin is None
    # Its readings come every six hours, so it is silent by now.
    assert (points["PZ1"].margin.word, points["PZ1"].is_unwell, points["PZ1"].value) == ("unknown", True, None)


@pytest.mark.parametrize(
    "outline", ["[[0, 0], [50, 0], [50, 30], [0, 30]]", "[[0, 0], [0, 30], [50, 30], [50, 0], [0, 0]]"]
)
def test_arrows_point_the_way_that_the_wall_has_moved_whichever_way_round_the_outline_is(rig, outline):
    plan, points = plan_of(four_months(rig(basement_site(("[[0, 0], [50, 0], [50, 30], [0, 30]]", outline)))))
    arrows = {arrow.place: arrow[1:] for arrow in plan.arrows}
    assert arrows[25, 30] == approx((0, -points["IN1"].value)) and arrows[50, 15] == approx((-points["IN2"].value, 0))
    assert arrows[0, 8] == approx((points["PR11"].value, 0), abs=1)


def test_contours_of_a_round_bowl_are_circles_and_stop_at_the_pit_and_where_the_markers_do():
    """By hand: 12 mm at the centre and 0.4 mm less for each metre, so the 6 mm contour is 15 m out."""
    grid = [(3.0 * x, 3.0 * y) for x in range(-8, 9) for y in range(-8, 9)]
    pit = [(-30, -30), (30, -30), (30, -6), (-30, -6)]
    found = {one.mm: one for one in contours({place: max(12 - 0.4 * math.hypot(*place), 0) for place in grid}, pit)}
    assert list(found) == [2, 4, 6, 8, 10, 12]
    places = [place for line in found[6].lines for place in line]
    assert [math.hypot(*place) for place in places] == approx([15] * len(places), abs=0.6)
    assert min(y for _, y in places) >= -6 and max(x for ring in found[2].shaded for x, _ in ring) < 30


def test_scatter_or_too_few_markers_draw_no_contours():
    assert contours({(0, 0): 0.4, (5, 0): -0.6, (0, 5): 0.2}, []) == []
    assert contours({(0, 0): 9, (5, 0): 3}, []) == []


def test_an_outward_arrow_and_each_contours_value_lie_on_the_plan_and_what_has_no_place_is_named(rig):
    casing = 'IN = { kind = "inclinometer", depths_m = [0, 2, 4], x_m = 20, y_m = 30 }'
    unplaced = 'X = { kind = "generic", triggers.reading.alarm = 5 }'
    outline = "plan.outline = [[10, 5], [30, 5], [30, 30], [10, 30]]"
    site = rig("\n".join([HEAD, outline, "[instruments]", markers(3), casing, unplaced]))
    site.send("IN", deflection_mm=[-12, -6, 0])
    site.send("X", value=6)
    for name, mm in (("M1", 9), ("M2", 5), ("M3", 1)):
        site.send(name, settlement_mm=mm)
    site.run()
    plan, _ = plan_of(site)
    assert plan.bounds.holds(plan.arrows[0].tip(plan.metres_a_mm))
    labels = [plan.label_places(contour) for contour in plan.contours]
    assert all(labels) and all(plan.bounds.holds(place) for own in labels for line in own for place in line)
    assert plan.pit is None and [one.name for one in plan.unplaced] == ["X"]
    assert "Settled beyond (mm):" in site.browser().get("/sites/lane/plan").text
