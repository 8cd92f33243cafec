"""`seepage`. Its numbers are tested in tests/analysis/models/test_flow.py."""

import pytest
from PIL import Image
from pytest import approx

from tests.rig import command, find
from tests.sites import EXAMPLES, clay, panel_site, sand

SHAFT = ("seepage", EXAMPLES / "shaft.toml", "ring")
PERMEABLE = ", permeability_cm_s = 0.01"


def test_it_gives_the_field_and_what_each_piezometer_sees_of_each_panel(tmp_path):
    found = command(*SHAFT, "--depth", 36, "--slurry-level", 2, "--json", "--out", tmp_path / "a.png").json
    (study,) = found["depths"]
    far = find(study["piezometers"], piezometer="P36", panels=["S12", "S2"])
    assert (far["distance_m"], study["pressure_difference_kpa"]) == (4.9, 30)
    assert far["max_ratio"] == approx(17.5 / 88, rel=0.05) and far["max_rise_kpa"] == approx(
        30 * far["max_ratio"], abs=0.01
    )
    field = study["field"]
    rows = dict(zip(field["depth_m"], field["ratio"], strict=True))
    assert rows[35][0] is None and rows[32][20] is None and rows[36][8] == approx(53.3 / 88, rel=0.05)
    assert Image.open(tmp_path / "a.png").width == 1200


def test_with_no_piezometers_it_studies_each_sand_and_says_what_it_assumed(write):
    layers = [sand(5, more=PERMEABLE), clay(8, 18, 50), sand(12, more=', name = "[bold]Deep"'), clay(60, 18, 50)]
    found = command("seepage", write("a.toml", panel_site(layers)), "north")
    assert "At 3.5 m, in layer 1" in found.out and "E of 34300 kPa is assumed. Add modulus_kpa" in found.out
    assert "10 m is left out: add the permeability_cm_s of [bold]Deep" in found.out


@pytest.mark.parametrize(
    "layers, arguments, words",
    [
        ([sand(60)], ["north"], "add the permeability_cm_s of layer 1 to [ground.BH]"),
        ([clay(60, 18, 50)], ["north"], "has no sand below its water table"),
        ([sand(60, more=PERMEABLE)], ["nort"], "has no trench 'nort'"),
        ([sand(60, more=PERMEABLE)], ["north", "--depth", 1], "has no saturated sand at 1 m"),
        ([sand(60, more=PERMEABLE)], ["north", "--depth", "nan"], "has no saturated sand"),
        ([sand(60, more=PERMEABLE)], ["north", "--speed", "nan"], "--speed"),
        ([sand(60, more=PERMEABLE)], ["north", "--out", "a.doc"], "must end in .png"),
        ([sand(60, more=PERMEABLE)], ["north", *(f"--depth={depth}" for depth in range(3, 16))], "Choose up to 12"),
    ],
)
def test_what_cannot_be_solved_is_refused(write, layers, arguments, words):
    found = command("seepage", write("a.toml", panel_site(layers)), *arguments)
    assert found.code == 2 and words in found.err
