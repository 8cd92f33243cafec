"""The beam against closed forms, the staged model against reference values, and the fit."""

import numpy as np
import pytest
from pytest import approx

from tests.rig import command, find
from tests.sites import EXAMPLES, example, site_of
from trenchwatch.analysis.models.beam import Beam, Supports
from trenchwatch.analysis.models.fit import Observation
from trenchwatch.analysis.models.forecast import predict, transfer, try_change
from trenchwatch.analysis.models.observations import refit_reason
from trenchwatch.analysis.models.pressures import subgrade_modulus
from trenchwatch.analysis.models.wall_model import Step, wall_model
from trenchwatch.site.times import DAY

NO_PRELOAD = (("preload_kn_per_m = 98", "preload_kn_per_m = 0"), ("preload_kn_per_m = 196", "preload_kn_per_m = 0"))
UNDERPASS = (EXAMPLES / "underpass.toml", "I", EXAMPLES / "underpass.csv")
# From an independent solver and OpenSees, which agree: deflection, its depth, the toe, moment, strut loads.
REFERENCE = [(7.4, 14.2, 6.6, 37, []), (52.9, 6.8, 7.7, 542, [179]), (69.7, 8.0, 6.9, 644, [90, 270])]


def solved(*replacements, add="", change=lambda soils: None, steps=None):
    model = wall_model(site_of(example("underpass", *replacements, add=add)), "I")
    soils = model.declared()
    change(soils)
    return model, list(model.solve(soils, steps or model.planned()))


def elastic(beam, stiffness, load):
    free = np.full((1, beam.count), np.inf)
    y, _, found = beam.solve(load[None], Supports(stiffness[None], 0 * stiffness[None], -free, free), 0 * load[None])
    assert found[0]
    return y[0], beam.moments(y)[0]


def test_a_cantilever_gives_pl3_over_3ei():
    """Mirrored about its root, which holds its slope at zero."""
    beam = Beam(20, 1e5, 0.1)
    stiffness, load = np.zeros(beam.count), np.zeros(beam.count)
    stiffness[100], stiffness[[0, -1]], load[[0, -1]] = 1e12, 1e-3, 10
    y, moments = elastic(beam, stiffness, load)
    assert (y[0], abs(moments[100])) == approx((10 * 10**3 / 3e5, 100), rel=0.005)


def test_a_long_beam_on_elastic_springs_gives_hetenyis_solution():
    beam, beta = Beam(40, 1e5, 0.1), (1e4 / 4e5) ** 0.25
    stiffness, load = np.full(beam.count, 1e4 * 0.1), np.zeros(beam.count)
    stiffness[[0, -1]], load[0] = 500, 100
    y, moments = elastic(beam, stiffness, load)
    assert (y[0], np.abs(moments).max()) == approx((2 * 100 * beta / 1e4, 0.3224 * 100 / beta), rel=0.005)


def test_sako_table_4_spring_constant():
    assert subgrade_modulus(9800) == approx(9419, abs=1)


def test_the_reference_table(write):
    stages = command("predict", write("site.toml", example("underpass", *NO_PRELOAD)), "I", "--json").json["stages"]
    for stage, (largest, depth, toe, moment, struts) in zip(stages, REFERENCE, strict=True):
        assert (stage["max_deflection_mm"], stage["deflection_mm"][-1]) == approx((largest, toe), abs=0.06)
        assert stage["depth_m"][np.argmax(stage["deflection_mm"])] == approx(depth, abs=0.11)
        assert [stage["max_moment_knm_per_m"], *stage["strut_loads_kn_per_m"].values()] == approx(
            [moment, *struts], rel=0.02
        )
        assert stage["low_mm"] <= stage["max_deflection_mm"] <= stage["high_mm"]
    assert stages[2]["yielded_m"][0] == approx(7.9, abs=0.11)


@pytest.mark.parametrize(
    "add", ["", '[sections.I.model]\npressures = "rankine"', "[sections.I.model]\nsmall_strain_factor = 3"]
)
def test_forces_and_moments_balance(add):
    model, stages = solved(add=add)
    for stage in stages:
        net, depths = (stage.load - stage.reaction)[0], model.beam.depths_m
        struts = [(load[0], model.section.struts[name].depth_m) for name, load in stage.strut_loads.items()]
        assert stage.equilibrium[0]
        assert net.sum() == approx(sum(load for load, _ in struts), abs=0.05)
        assert net @ depths == approx(sum(load * depth for load, depth in struts), abs=0.5)


def test_preload_stiff_springs_creep_and_removal_each_act_the_right_way():
    def largest(*replacements, **options):
        return solved(*replacements, **options)[1][-1].deflection_m.max()

    assert largest() < largest(*NO_PRELOAD)
    assert largest(add="[sections.I.model]\nsmall_strain_factor = 3") < largest()
    assert (
        largest(change=lambda soils: soils.creep.fill(0.3), steps=[Step(0, 1.8), Step(1, 5.3), Step(2, 7.9, 15)])
        > largest()
    )
    _, stages = solved(('install = ["S2"] }', 'install = ["S2"] }, { dig_m = 7.9, remove = ["S1"] }'))
    assert list(stages[3].strut_loads) == ["S2"] and stages[3].strut_loads["S2"] > stages[2].strut_loads["S2"]


def test_sakos_warning_clay_strength_hardly_shows_until_stage_3():
    """In ground about as the fit to stage 2 finds it: sand with some cohesion, and clay twice as stiff."""

    def largest(clay_strength):
        def change(soils):
            soils.added_cohesion_kpa[0, :3], soils.strength[0, 2:4], soils.stiffness[0, 3] = 7, (1.25, clay_strength), 2

        return np.array([1000 * stage.deflection_m.max() for stage in solved(change=change)[1]])

    _, second, third = largest(0.5) - largest(1)
    assert second < 1 and third > 20


def test_no_equilibrium_is_named_and_gives_no_number(write):
    path = write("site.toml", example("underpass", ("toe_m = 19", "toe_m = 8.5")))
    last = command("predict", path, "I", "--json").json["stages"][2]
    assert (last["status"], last["max_deflection_mm"], last["deflection_mm"]) == ("no_equilibrium", None, [])
    assert (
        "no equilibrium"
        in find(command("check", path, "--json").json["checks"], stage=3, check="forecast_deflection")["advice"]
    )


def test_fitted_to_stage_2_the_band_holds_what_followed():
    """The synthetic recording reaches 44.5 mm at the end of stage 3."""
    found = command("predict", *UNDERPASS, "--until", "2026-05-18T00:00", "--json").json
    second, third = found["stages"][1:]
    row = next(line for line in UNDERPASS[2].read_text().splitlines() if line.startswith("2026-05-18T00"))
    assert np.interp(range(0, 19, 2), second["depth_m"], second["deflection_mm"]) == approx(
        [float(v) for v in row.split(",")[2:12]], abs=1.5
    )
    assert third["low_mm"] < 44.5 < third["high_mm"] < 2.5 * third["low_mm"]
    assert not find(found["parameters"], layer="Ac1", parameter="strength_factor")["constrained"]
    assert find(found["parameters"], layer="Ac1", parameter="stiffness_factor")["constrained"]


def test_the_forecast_warns_before_the_dig_and_names_the_depth():
    found = find(
        command("replay", *UNDERPASS[::2], "--until", "2026-05-18T00:00", "--json").json["checks"],
        check="forecast_deflection",
    )
    assert found["level"] == "warning" and 5.3 < found["details"]["limit_depth_m"] < 7.9


def test_fitted_to_everything_the_clay_is_weaker_than_declared():
    found = command("predict", *UNDERPASS, "--json").json
    clay = find(found["parameters"], layer="Ac1", parameter="strength_factor")
    assert found["prediction"] == "C" and clay["constrained"] and clay["high"] < 0.8


@pytest.fixture(scope="module")
def fitted():
    """To the model's own stage 2, in ground twice as stiff as declared, with a second section beside it."""
    text = example("underpass")
    site = site_of(
        text + text[text.index("[sections.I]") : text.index("[[contacts]]")].replace("sections.I", "sections.II")
    )
    model, stages = solved(change=lambda soils: soils.stiffness.fill(2))
    loads = {"S1": float(stages[1].strut_loads["S1"][0])}
    seen = [Observation(Step(1, 5.3), DAY, model.beam.depths_m[::20], 1000 * stages[1].deflection_m[0, ::20], loads)]
    return site, seen, predict(site, "I", seen, seed=7)


def test_the_fit_repeats_from_its_seed_and_heeds_strut_loads(fitted):
    site, seen, forecast = fitted
    assert predict(site, "I", seen, seed=7) == forecast
    assert forecast.stages[1].strut_loads_kn_per_m["S1"] == approx(seen[0].strut_loads_kn_per_m["S1"], rel=0.1)


def test_one_sections_fitted_ground_applies_to_its_twin(fitted):
    site, _, forecast = fitted
    twin = transfer(site, forecast, "II")
    assert (twin.prediction, twin.stages[1].max_deflection_mm) == (
        "D",
        approx(forecast.stages[1].max_deflection_mm, rel=0.01),
    )


def test_a_shallower_dig_an_extra_strut_or_more_preload_each_help(fitted):
    site, _, forecast = fitted
    for change in ((7.0, None, None), (None, 6.0, None), (None, None, 400.0)):
        assert try_change(site, forecast, 3, *change).max_deflection_mm < forecast.stages[2].max_deflection_mm


def test_a_refit_is_due_when_a_stage_ends_or_the_readings_leave_the_band(fitted):
    site, _, forecast = fitted
    mm = forecast.stages[1].max_deflection_mm
    reasons = [
        refit_reason(site.sections["I"], forecast, *now, 2 * DAY)
        for now in ((5.3, mm), (5.6, mm + 1), (5.3, mm + 15), (7.9, mm + 10))
    ]
    assert reasons == [None, None, "the readings have left the band", "a stage has ended"]


def test_a_fit_that_cannot_match_the_readings_says_so(write):
    """No wall of this stiffness can take a 60 mm kink at one node."""
    header = ",".join(f"IN1.deflection_mm@{depth}" for depth in range(0, 29, 2))
    rows = f"time,DIG.depth_m,{header}\n2026-04-01 09:00,0{',0' * 15}\n2026-04-08 09:00,1.8{',0' * 7},60{',0' * 7}\n"
    assert "Warning: the model cannot match stage 1" in command("predict", *UNDERPASS[:2], write("k.csv", rows)).out
