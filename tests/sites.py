"""Site files for tests. All their numbers are synthetic."""

from pathlib import Path

import trenchwatch
from trenchwatch.site import parse_site
from trenchwatch.site.loader import SiteText

EXAMPLES = Path(trenchwatch.__file__).parent / "service" / "examples"
MANAGER = '[[contacts]]\nname = "Site manager"\nemail = "manager@example.org"\nsms = "+15555550100"\n'
BY_SMS = '[[contacts]]\nname = "Manager"\nsms = "+15555550100"\n'


def example(name, *replacements, add=""):
    text = (EXAMPLES / f"{name}.toml").read_text("utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return text + "\n" + add


def site_of(text):
    return parse_site(SiteText(text), "site.toml")


def trench_site(site="shaft", piezometers=("P25",), interval_s=30, more=MANAGER, name="Launch shaft", keys=""):
    """With the slurry at 2 m and u₀ = 189 kPa, Δp is 41 kPa: 218 kPa is `warning`, and 222 kPa is `alarm`."""
    quoted = ['"' + p.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"' for p in piezometers]
    declared = "\n".join(
        f'{p} = {{ kind = "piezometer", depth_m = 25, interval_s = {interval_s}{keys} }}' for p in quoted
    )
    return f"""format = 1
id = "{site}"
name = "{name}"
timezone = "Asia/Tokyo"
water_unit_weight_kn_m3 = 10
[ground.BH1]
water_table_m = 5
layers = [{{ soil = "sand", bottom_m = 60, unit_weight_kn_m3 = 18, phi_deg = 43, permeability_cm_s = 0.002 }}]
[instruments]
{declared}
SL1 = {{ kind = "slurry" }}
EMX = {{ kind = "cutter" }}
[trenches.ring]
ground = "BH1"
piezometers = [{", ".join(quoted)}]
slurry = "SL1"
cutter = "EMX"
slurry_unit_weight_kn_m3 = 10
{more}
"""


def sand(bottom, weight=19, phi=32, more=""):
    return f'{{ soil = "sand", bottom_m = {bottom}, unit_weight_kn_m3 = {weight}, phi_deg = {phi}{more} }}'


def clay(bottom, weight, cohesion):
    return f'{{ soil = "clay", bottom_m = {bottom}, unit_weight_kn_m3 = {weight}, cohesion_kpa = {cohesion} }}'


def panel_site(layers=(), water=2, level=0.5, weight=10.8, length=6, depth=20, guide=1.5, keys="", instruments=""):
    """As it comes, this is case A of docs/methods.md: F = 1.442."""
    return f"""format = 1
id = "s"
name = "Site"
timezone = "UTC"
[ground.BH]
water_table_m = {water}
layers = [{", ".join(layers or [sand(60)])}]
[instruments]
SL1 = {{ kind = "slurry" }}
{instruments}
[trenches.north]
ground = "BH"
slurry = "SL1"
slurry_unit_weight_kn_m3 = {weight}
design_slurry_level_m = {level}
panel_length_m = {length}
depth_m = {depth}
guide_wall_m = {guide}
{keys}
{BY_SMS}"""


def wet_pit(layers=(), water=0, width=10, dig=6, toe=11, strut=None, keys="", wall="", instruments=""):
    """As it comes, this is the boiling example of docs/methods.md: F = 1.84."""
    propped = "" if strut is None else ', install = ["S1"]'
    return f"""format = 1
id = "s"
name = "Site"
timezone = "UTC"
water_unit_weight_kn_m3 = 10
[ground.BH]
water_table_m = {water}
layers = [{", ".join(layers or [sand(31, 20, 30)])}]
[instruments]
DIG = {{ kind = "dig_level" }}
{instruments}
[sections.A]
ground = "BH"
width_m = {width}
strength_factor = 1
dig_level = "DIG"
wall = {{ toe_m = {toe}{wall} }}
stages = [{{ dig_m = {dig}{propped} }}]
{"" if strut is None else f"struts.S1 = {{ depth_m = {strut} }}"}
{keys}
{BY_SMS}"""


def clay_site(cohesion=40, width=20, stages="{ dig_m = 6 }", toe=30, layers=None, section="", instruments="", more=""):
    layers = layers or f'{{ soil = "clay", bottom_m = 200, unit_weight_kn_m3 = 16, cohesion_kpa = {cohesion} }}'
    return f"""format = 1
id = "pit"
name = "Pit"
timezone = "UTC"
[ground.BH1]
water_table_m = 0
layers = [{layers}]
[instruments]
DIG = {{ kind = "dig_level" }}
{instruments}
[sections.A]
ground = "BH1"
width_m = {width}
strength_factor = 1
dig_level = "DIG"
wall = {{ kind = "diaphragm", toe_m = {toe}, bending_stiffness_knm2_per_m = 200000, moment_capacity_knm_per_m = 500 }}
stages = [{stages}]
{section}
{more}
"""
