"""What must hold for any ground, and the edges."""

import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from tests.analysis.test_published_values import planned
from tests.sites import clay_site, example, site_of, trench_site
from trenchwatch.analysis import trench
from trenchwatch.analysis.checks.base.heave import Heave
from trenchwatch.analysis.checks.base.improved_base import ImprovedBase
from trenchwatch.analysis.checks.base.stability_number import StabilityNumber
from trenchwatch.analysis.checks.base.uplift import Uplift
from trenchwatch.analysis.checks.trench.face import FaceState
from trenchwatch.analysis.checks.trench.head_difference import HeadDifference
from trenchwatch.analysis.checks.trench.local_stability import LocalStability
from trenchwatch.analysis.checks.trench.pore_pressure_ratio import PorePressureRatio
from trenchwatch.analysis.evidence.construction import Works
from trenchwatch.site.levels import ALARM, OK, WARNING, WATCH
from trenchwatch.site.limits import safety_factor_limits

AQUIFER = "aquifer = { top_m = 35, design_pressure_kpa = 300, use_friction = true }\n"
SLAB = "improved_base = {{ thickness_m = {}, cohesion_kpa = 275 }}\n"
cohesions, widths, digs, pressures = st.floats(10, 150), st.floats(1, 80), st.floats(0.5, 20), st.floats(10, 600)


def margins(cohesion, width, dig, pressure, layers=None, more=""):
    """Each as a ratio for which larger is safer."""
    site = site_of(clay_site(cohesion, width, "{ dig_m = 26 }", layers=layers, section=AQUIFER + SLAB.format(5) + more))
    works = Works(dig, 0, tuple(site.sections["A"].struts))
    methods = Heave(site, "A").pit(dig, works.installed).methods().values()
    heave = (
        min(method.factor / method.required for method in methods if method.factor < 99)
        if any(m.factor < 99 for m in methods)
        else 99
    )
    return [
        1 / StabilityNumber(site, "A").assess(works).value,
        heave,
        Uplift(site, "A").factor(dig, pressure),
        ImprovedBase(site, "A").factor(dig, pressure),
    ]


def no_better(after, before):
    return all(a <= b + 1e-9 for a, b in zip(after, before, strict=True))


@given(cohesions, widths, digs, pressures, st.floats(0.01, 5))
def test_a_deeper_dig_improves_nothing(cohesion, width, dig, pressure, more):
    assert no_better(margins(cohesion, width, dig + more, pressure), margins(cohesion, width, dig, pressure))


@given(cohesions, widths, digs, pressures, st.floats(0.3, 1))
def test_weaker_clay_improves_nothing(cohesion, width, dig, pressure, share):
    """The slab is left out: weaker clay presses on it harder, which Yamada's eq. 2 counts as a help."""
    assert no_better(margins(cohesion * share, width, dig, pressure)[:3], margins(cohesion, width, dig, pressure)[:3])


@given(cohesions, widths, digs, pressures, st.floats(0, 200))
def test_higher_water_pressure_improves_nothing(cohesion, width, dig, pressure, more):
    assert no_better(margins(cohesion, width, dig, pressure + more), margins(cohesion, width, dig, pressure))


@given(st.floats(1, 100), st.floats(0, 100), st.floats(0, 30), st.floats(20, 46))
def test_higher_pore_pressure_never_steadies_a_trench(difference, rise, more, phi):
    assert (
        0
        <= trench.local_stability(difference, rise + more, phi, 10).factor
        <= trench.local_stability(difference, rise, phi, 10).factor + 1e-9
    )


@given(cohesions, widths, digs, st.floats(0.5, 59))
def test_splitting_a_layer_changes_nothing(cohesion, width, dig, split):
    def layer(top, bottom):
        return f'{{ soil = "clay", bottom_m = {bottom}, unit_weight_kn_m3 = 16, cohesion_kpa = [{cohesion + top}, {cohesion + bottom}] }}'

    strut = "struts.S = { depth_m = 0.4 }"
    whole, parts = (
        margins(0, width, dig, 300, layers, strut)
        for layers in (layer(0, 60), f"{layer(0, split)}, {layer(split, 60)}")
    )
    assert parts == approx(whole, rel=1e-6)


@given(st.floats(10, 50), widths, st.floats(8, 20), st.sampled_from([StabilityNumber, Heave]))
def test_the_advised_dig_level_meets_the_required_value(cohesion, width, dig, check):
    def margin(dig_m):
        site = clay_site(cohesion, width, section="triggers.stability_number = { alarm = 4 }")
        return check(site_of(site), "A").assess(Works(dig_m, 0, ()))

    found = margin(dig)
    assume(found.level >= WARNING)
    advised = float(found.explain(found.level).advice[1].en.split("safe dig is ")[1].split()[0])
    assert margin(advised).level < WARNING <= margin(advised + 0.101).level


@given(st.floats(10, 25), st.floats(330, 500), st.floats(1, 6))
def test_the_advised_drawdown_depth_and_slab_meet_the_required_value(dig, pressure, thickness):
    def site(slab):
        return site_of(clay_site(stages="{ dig_m = 26 }", section=AQUIFER + SLAB.format(slab)))

    works = Works(dig, 0, ())
    uplift = Uplift(site_of(clay_site(stages="{ dig_m = 26 }", section=AQUIFER)), "A")
    slab = ImprovedBase(site(thickness), "A")
    level = uplift.limits().level(uplift.factor(dig, pressure))
    assume(level >= WARNING)
    details = uplift.explain(works, pressure, level).details
    assert uplift.factor(dig, pressure - 9.81 * details["drawdown_m"]) == approx(1.1, abs=1e-3)
    assert uplift.factor(details["safe_dig_m"], pressure) >= 1.1
    if (level := slab.limits().level(slab.factor(dig, pressure))) >= WARNING:
        needed = slab.explain(works, pressure, level).details["thickness_needed_m"]
        assert ImprovedBase(site(needed), "A").factor(dig, pressure) == approx(1, abs=1e-2)


@given(st.floats(3, 6), st.floats(0, 0.85), st.sampled_from([HeadDifference, LocalStability]))
def test_raising_the_slurry_as_advised_meets_the_required_value(level, ratio, check):
    face = check(site_of(trench_site()), "ring", "P25")

    def judged(level_m):
        difference = 10 * (25 - level_m) - 189
        value = difference / 10 if check is HeadDifference else face.factor(difference, ratio * difference)
        return FaceState(level_m, 10, 189, ratio * difference, difference), face.limits().level(value)

    state, found = judged(level)
    if found > OK:
        raised = level - face.explain(state, found).details["raise_slurry_m"]
        assert judged(raised)[1] <= (WATCH if found > WATCH else OK)


def test_a_value_at_a_trigger_has_its_level_and_a_factor_that_meets_its_requirement_is_no_warning():
    ratio, head = (
        check(site_of(trench_site()), "ring", "P25").limits() for check in (PorePressureRatio, HeadDifference)
    )
    assert [ratio.level(v) for v in (0.599, 0.6, 0.7, 0.1 + 0.7)] == [OK, WATCH, WARNING, ALARM]
    assert [head.level(v) for v in (3.01, 3, 2.5, 2)] == [OK, WATCH, WARNING, ALARM]
    assert [safety_factor_limits(1.1).level(v) for v in (1.21, 1.2, 1.1, 1.09, 1.0)] == [
        OK,
        WATCH,
        WATCH,
        WARNING,
        ALARM,
    ]


def test_a_dig_of_nothing_is_safe():
    text = clay_site(stages="{ dig_m = 0 }")
    assert (planned(text, "stability_number").value, planned(text, "heave").value) == (0, 99)


def test_with_no_clay_under_the_base_heave_rests_and_says_why():
    layers = '{ soil = "clay", bottom_m = 3, unit_weight_kn_m3 = 16, cohesion_kpa = 40 }, { soil = "sand", bottom_m = 60, unit_weight_kn_m3 = 20, phi_deg = 35 }'
    for check in ("stability_number", "heave"):
        found = planned(clay_site(layers=layers), check)
        assert (found.level.word, found.details["reason"]) == ("ok", "there is no clay under the base")


def test_in_a_very_narrow_pit_the_side_shear_methods_never_decide_alone():
    found = planned(clay_site(10, 0.5, section='heave_methods = ["terzaghi_peck"]'), "heave")
    assert found.details["methods"]["terzaghi_peck"] == 99
    assert (found.details["method"], found.value) == ("bjerrum_eide", approx(7.5 * 10 / 96))


def test_a_method_at_failure_is_not_hidden_by_one_with_a_lower_ratio():
    found = planned(clay_site(17.6, 40), "heave")
    methods = found.details["methods"]
    assert methods["tschebotarioff"] / 1.5 < methods["bjerrum_eide"] / 1.2
    assert found.level.word == "alarm" and math.isfinite(found.value)


def test_a_dig_below_the_last_layer_is_unknown_and_people_are_told(rig):
    site = rig(example("artesian", add='[[contacts]]\nname = "Manager"\nsms = "+15555550100"'))
    site.send("DIG", depth_m=60)
    site.hold(660, PA=10)
    assert site.result("A", "heave").level.word == "unknown"
    assert any("below the last layer" in text for text in site.texts())


@pytest.mark.parametrize("level", [6.1, 7, 40])
def test_slurry_at_or_below_the_water_table_is_an_alarm_and_never_a_negative_ratio(rig, level):
    site = rig(trench_site()).open_panel()
    site.send("SL1", level_m=level)
    site.run()
    for check in ("pore_pressure_ratio", "head_difference", "local_stability"):
        assert site.result("ring/P25", check).level.word == "alarm"
    assert (
        site.result("ring/P25", "pore_pressure_ratio").value,
        site.result("ring/P25", "local_stability").value >= 0,
    ) == (1, True)


def test_advice_says_when_the_trench_has_no_room_for_more_slurry(rig):
    site = rig(trench_site(keys=", baseline_kpa = 228")).open_panel()
    assert "the trench has room for 2.00 m" in site.result("ring/P25", "head_difference").advice.en


def test_a_piezometer_in_clay_keeps_its_ratio_but_gets_no_wedge(rig):
    site = rig(example("shaft", ("depth_m = 25", "depth_m = 30"))).open_panel()
    assert "is in clay" in site.result("ring/P25", "local_stability").details["reason"]
    assert site.result("ring/P25", "pore_pressure_ratio").level.word == "ok"
