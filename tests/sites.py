"""Site files for tests. All their numbers are synthetic."""

from pathlib import Path

import trenchwatch
from trenchwatch.site import parse_site
from trenchwatch.site.loader import SiteText

EXAMPLES = Path(trenchwatch.__file__).parent / "service" / "examples"
MANAGER = '[[contacts]]\nname = "Site manager"\nemail = "manager@example.org"\nsms = "+15555550100"\n'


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
