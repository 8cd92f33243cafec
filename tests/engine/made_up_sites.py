"""Seeded sites with every kind of check, and readings that wander, jump, fail and fall silent. All are synthetic."""

import random
from functools import partial

from tests.rig import START

DEPTHS = [0, 4, 8, 12, 16, 20]
PEOPLE = """
[[contacts]]
name = "Foreman"
sms = "+15555550101"
level = "watch"
duty = ["06:00-10:15"]
[[contacts]]
name = "Night"
sms = "+15555550102"
language = "ja"
duty = ["10:12-23:00"]
[[contacts]]
name = "Director"
sms = "+15555550103"
escalate_after_s = 240
[[contacts]]
name = "Technician"
sms = "+15555550104"
role = "technician"
"""


def made_up_site(dice, step_s):
    """`step_s` is the usual time between an instrument's readings."""

    def interval():
        return dice.choice([f", interval_s = {step_s}", f", interval_s = {step_s}", ""])

    return f"""format = 1
id = "mixed"
name = "Mixed"
timezone = "Asia/Tokyo"
water_unit_weight_kn_m3 = 10
[ground.sand]
water_table_m = 5
layers = [{{ soil = "sand", bottom_m = 60, unit_weight_kn_m3 = 18, phi_deg = 43, permeability_cm_s = 0.002 }}]
[ground.clay]
water_table_m = 0
layers = [{{ soil = "clay", bottom_m = 60, unit_weight_kn_m3 = 16, cohesion_kpa = 45 }}]
[instruments]
P1 = {{ kind = "piezometer", depth_m = 25, x_m = 0, y_m = 1.6, logger = "L1", stuck_after_s = {3 * step_s}{interval()} }}
P2 = {{ kind = "piezometer", depth_m = 25, logger = "L1", calibrations = [{{ input = "value", barometer = "AIR", zero_barometer_kpa = 101 }}]{interval()} }}
AIR = {{ kind = "barometer" }}
SL = {{ kind = "slurry"{interval()} }}
EMX = {{ kind = "cutter"{interval()} }}
PA = {{ kind = "piezometer", depth_m = 19{interval()} }}
IN1 = {{ kind = "inclinometer", depths_m = {DEPTHS}, fixed_end = "{dice.choice(["top", "bottom"])}"{interval()} }}
G1 = {{ kind = "strut_load"{interval()} }}
H1 = {{ kind = "heave_gauge", zero_time = 2026-04-06T10:01:00 }}
DIG = {{ kind = "dig_level" }}
[trenches.ring]
ground = "sand"
piezometers = ["P1", "P2"]
slurry = "SL"
cutter = "EMX"
slurry_unit_weight_kn_m3 = 10
panel_length_m = 30
depth_m = 25
guide_wall_m = 2.8
panels = {{ A1 = {{ x_m = 0, y_m = 0 }}, A2 = {{ x_m = 3, y_m = 0 }} }}
[sections.A]
ground = "clay"
width_m = 20
inclinometer = "IN1"
dig_level = "DIG"
heave_gauge = "H1"
water_outside = "PA"
aquifer = {{ top_m = 18, piezometer = "PA" }}
wall = {{ toe_m = 15, bending_stiffness_knm2_per_m = 200000, moment_capacity_knm_per_m = 300 }}
struts.S1 = {{ depth_m = 1, gauge = "G1", capacity_kn = 1000 }}
triggers.base_heave = {{ warning = 10, alarm = 20 }}
stages = [{{ dig_m = 2 }}, {{ dig_m = 6, install = ["S1"], triggers.wall_deflection = {{ watch = 8, warning = 12, alarm = 16 }} }}]
[alerts]
hold_s = {dice.choice([0, 60, 120])}
repeat_s = 180
confirm_readings = {dice.choice([1, 1, 2, 3])}
{PEOPLE}"""


def wander(dice, *usual, noise=0.0):
    value = usual[0]
    while True:
        value = dice.choice(usual) if dice.random() < 0.25 else value
        yield round(value + dice.choice([0, dice.gauss(0, noise)]), 2)


def made_up_readings(dice, steps, step_s):
    wandering = partial(wander, dice)

    def profile(peak):
        mm = [round(peak * share + dice.gauss(0, 0.05), 2) for share in (0.5, 0.9, 1, 0.6, 0.2, 0)]
        return [9999 if dice.random() < 0.04 else value for value in mm]

    def piezometer():
        return ({"pressure_kpa": kpa} for kpa in wandering(189, 189, 187, 200, 214.5, 218, 223, 0, 9999, noise=0.4))

    def cutter():
        for depth, panel in zip(wandering(5, 20, 30, noise=1), wandering(1, 1, 2, 2, 3), strict=True):
            mark = {"concreted": f"A{dice.choice([1, 2, 3])}"} if dice.random() < 0.08 else {}
            yield {"depth_m": depth, "torque_knm": dice.randrange(20, 40), "panel": f"A{panel:g}", **mark}

    def diary():
        for depth in wandering(0, 2, 3, 6, 6.6):
            yield dice.choice([{"depth_m": depth}] * 3 + [{"installed": "S1"}, {"removed": "S1"}])

    def inclinometer():
        for peak in wandering(0, 1, 9, 13, 20, 31):
            yield {"top_mm": dice.randrange(4)} if dice.random() < 0.15 else {"deflection_mm": profile(peak)}

    sources = {
        "P1": (piezometer(), 0.9),
        "P2": (piezometer(), 0.9),
        "AIR": (({"pressure_kpa": kpa} for kpa in wandering(101, 98, 104)), 0.3),
        "SL": (({"level_m": m} for m in wandering(2, 2, 2, 3.3, 4.2, 7, 999)), 0.7),
        "EMX": (cutter(), 0.6),
        "PA": (({"pressure_kpa": kpa} for kpa in wandering(150, 170, 190, 260, 0, noise=1)), 0.8),
        "IN1": (inclinometer(), 0.9),
        "G1": (({"load_kn": kn} for kn in wandering(0, 600, 600, 750, 1050, 380, 100, -300, 99999, noise=5)), 0.9),
        "H1": (({"heave_mm": mm} for mm in wandering(1, 13, 25)), 0.3),
        "DIG": (diary(), 0.2),
    }
    return taken(dice, sources, steps, step_s)


def taken(dice, sources, steps, step_s):
    """In time order, each as its time, its instrument and its values. A source has its values, and their chance."""
    readings = [(START, "DIG", {"depth_m": 2})]
    for name, (values, chance) in sources.items():
        outage = dice.randrange(steps) if dice.random() < 0.6 else steps
        for step in range(steps):
            if dice.random() < chance and not outage <= step < outage + 8:
                readings.append(
                    (START + 1000 * (step * step_s + dice.choice([5, 5, 7, 10, 11, 20])), name, next(values))
                )
    return sorted(readings, key=lambda reading: reading[0])


def made_up(seed, steps, step_s):
    dice = random.Random(seed)
    return dice, made_up_site(dice, step_s), made_up_readings(dice, steps, step_s)


def made_up_neighbours(seed, steps, step_s):
    """The same for a site of triggers, markers with a benchmark, and a building."""
    dice = random.Random(seed)
    wandering = partial(wander, dice)

    def interval():
        return dice.choice([f", interval_s = {step_s}", f", interval_s = {step_s}", ""])

    text = f"""format = 1
id = "mixed"
name = "Mixed"
timezone = "Asia/Tokyo"
[ground.clay]
water_table_m = 0
layers = [{{ soil = "clay", bottom_m = 60, unit_weight_kn_m3 = 16, cohesion_kpa = 90 }}]
[instruments]
DIG = {{ kind = "dig_level" }}
IN1 = {{ kind = "inclinometer", triggers = {{ reading.alarm = 25, rate.warning = 10 }}{interval()} }}
BM = {{ kind = "settlement"{interval()} }}
M1 = {{ group = "markers", x_m = 0, y_m = 0{interval()} }}
M2 = {{ group = "markers", x_m = 0, y_m = 8, zero_elevation_m = 10, interval_s = {step_s} }}
M3 = {{ group = "markers", x_m = 0, y_m = 16, interval_s = {step_s} }}
M4 = {{ kind = "settlement", x_m = 0, y_m = 24, interval_s = {step_s} }}
PR = {{ kind = "prism", bearing_deg = 90, zero_time = 2026-04-06T10:01:00, triggers = {{ settlement.alarm = 8, rate.warning = 8 }}{interval()} }}
SP = {{ kind = "standpipe", depth_m = 12, triggers.reading = {{ warning = [2, 5], alarm = [1, 6] }}{interval()} }}
R1 = {{ kind = "rain_gauge", triggers.rate.warning = 30 }}
[groups.markers]
kind = "settlement"
benchmark = "BM"
triggers = {{ reading = {{ warning = 6, alarm = 9, from_stage.2 = {{ warning = 12, alarm = 20 }} }}, rate.alarm = 15 }}
[buildings.B1]
points = ["M1", "M2", "M3", "M4"]
height_m = 8
structure = "masonry"
[sections.A]
ground = "clay"
width_m = 20
dig_level = "DIG"
wall.toe_m = 15
stages = [{{ dig_m = 2 }}, {{ dig_m = 6 }}]
[alerts]
hold_s = {dice.choice([60, 120])}
repeat_s = 180
confirm_readings = {dice.choice([1, 1, 2])}
{PEOPLE}"""
    markers = {
        name: ({"settlement_mm": mm} for mm in wandering(0, 3, 8, 14, 25, 9999, noise=1)) for name in ("M1", "M3", "M4")
    }
    shots = (
        {"easting_m": 50 + mm / 1000, "northing_m": 70, "elevation_m": 10 - mm / 2000}
        for mm in wandering(0, 5, 18, -12, noise=2)
    )
    sources = {
        **{name: (values, 0.85) for name, values in markers.items()},
        "M2": (({"elevation_m": 10 - mm / 1000} for mm in wandering(0, 3, 14, 25, 9999, noise=1)), 0.85),
        "BM": (({"settlement_mm": mm} for mm in wandering(0, 0, 0, 5, noise=0.2)), 0.5),
        "PR": (shots, 0.7),
        "SP": (({"level_m": m} for m in wandering(3, 3, 1.5, 5.5, 6.5, 31, noise=0.1)), 0.6),
        "R1": (({"rain_mm": mm} for mm in wandering(0, 0, 4, 20)), 0.5),
        "IN1": (({"deflection_mm@2": mm, "deflection_mm@6": mm / 2} for mm in wandering(1, 9, 13, 31, noise=0.3)), 0.9),
        "DIG": (({"depth_m": depth} for depth in wandering(2, 3, 6)), 0.2),
    }
    return dice, text, taken(dice, sources, steps, step_s)
