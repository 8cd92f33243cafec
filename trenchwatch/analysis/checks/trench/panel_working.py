"""A panel's wedges written out, so that an engineer can redo them by hand."""

from typing import Any

import numpy as np

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.checks.trench.panel_state import RISE_HEIGHT_M, PanelModel, PanelState
from trenchwatch.analysis.models.panel_wedge import Wedge

_ENDLESS_M = 1e9
# Of the slurry's pressure over the water's.
_USUAL_PRESSURE_RATIO = 1.05


def panel_details(model: PanelModel, state: PanelState, required_ratio: float) -> dict[str, Any]:
    wedges = model.wedges(state)
    weakest = wedges.weakest(state.slurry, state.cut_m)
    least = wedges.least_supported(state.slurry, state.cut_m)
    endless = model.wedges(state, _ENDLESS_M).factor(state.slurry, state.cut_m)
    pressure_ratio = _pressure_ratio(model, state)
    grains = _grains(model, state)
    ratio = f"({least.slurry:.1f} − {least.water:.1f}) / ({least.thrust:.1f} − {least.guide_wall:.1f})"
    working = [
        *_inputs(model, state),
        *_balance(state, weakest),
        f"at full strength, with the toe at {least.toe_m:g} m and θ = {least.angle_deg:g}°: "
        f"η = (S − W)/(E − G) = {ratio} = {least.factor:.3f}, {required_ratio:g} required",
        f"with no shear on its ends, as in an endless trench: F = {endless:.3f}",
    ]
    if pressure_ratio is not None:
        working.append(
            f"slurry over water pressure: {pressure_ratio:.3f} at the least, {_USUAL_PRESSURE_RATIO} is usual"
        )
    working += [
        f"{one['layer']}: f = {one['gradient_kn_m3']:.0f} kN/m³, {formulas.CAKE_GRADIENT} forms a cake; slurry goes "
        f"in {one['penetration_m']:.2f} m; f tan φ/γ′ = {one['grain_factor']:.2f}, 1 holds the grains"
        for one in grains
    ]
    crack_m = weakest.layers[0].top_m if weakest.layers else weakest.toe_m
    return {
        "slurry_level_m": state.slurry.level_m,
        "cut_m": state.cut_m,
        "water_m": model.water_levels_m(state.heads_m, np.array([weakest.toe_m - 0.01])).item(),
        "wedge": {
            "toe_m": weakest.toe_m,
            "angle_deg": weakest.angle_deg,
            "width_m": weakest.width_m,
            "crack_m": crack_m,
        },
        "support_ratio": least.factor,
        "support_ratio_toe_m": least.toe_m,
        "required_support_ratio": required_ratio,
        "endless_factor": endless,
        "rises": [rise._asdict() for rise in state.rises],
        "pressure_ratio": pressure_ratio,
        "grains": grains,
        "sum": working,
    }


def _inputs(model: PanelModel, state: PanelState) -> list[str]:
    trench = model.trench
    heads = zip(model.levels, state.heads_m, strict=True)
    measured = "".join(f", {head_m:.2f} m at {' and '.join(names)}" for names, head_m in heads)
    lines = [
        f"ℓ = {trench.panel_length_m:g} m, q = {trench.surcharge_kpa:g} kPa; "
        f"toes from the guide wall's foot at {trench.guide_wall_m:g} m to {state.cut_m:g} m",
        f"slurry at {state.slurry.level_m:.2f} m; water at {model.ground.water_table_m:g} m by the log{measured}",
    ]
    for ratio, bottom_m in state.rises:
        lines.append(
            f"cutting adds {ratio:.2f} of each depth's Δp in sand, over the {RISE_HEIGHT_M} m above {bottom_m:g} m"
        )
    return lines


def _balance(state: PanelState, wedge: Wedge) -> list[str]:
    lines = [f"the weakest wedge: toe at {wedge.toe_m:g} m, θ = {wedge.angle_deg:g}°, {wedge.width_m:.2f} m wide"]
    for term in wedge.layers:
        strength = f"({term.cohesion:.1f}/sin θ + 2 × {term.end_shear:.1f} cot θ/ℓ)"
        lines.append(
            f"{term.top_m:g} to {term.bottom_m:g} m: {term.load:.1f} × {term.push:.4f} cot θ − {strength} "
            f"/ {term.divisor:.4f} = {term.thrust:.1f} kN/m"
        )
    if wedge.footings:
        lines.append(f"footings add {wedge.footings:.1f} kN/m")
    lines.append(f"G = {wedge.guide_wall:.1f} kN/m: the largest E at the guide wall's foot, with no loads and F = 1")
    level_m, weight = state.slurry
    holding = f"{wedge.slurry:.1f} − {wedge.water:.1f} + {wedge.guide_wall:.1f}"
    return [
        *lines,
        f"S = ½ × {weight:g} × {max(wedge.toe_m - level_m, 0):.2f}² = {wedge.slurry:.1f} kN/m",
        f"S − W + G = {holding} = {wedge.slurry - wedge.water + wedge.guide_wall:.1f} against E = {wedge.thrust:.1f}, "
        + (
            f"with the strength divided by F = {wedge.factor:.3f}" if wedge.factor else "so no strength would do: F = 0"
        ),
    ]


def _pressure_ratio(model: PanelModel, state: PanelState) -> float | None:
    depths_m = np.arange(model.trench.guide_wall_m or 0, state.cut_m, 0.1)
    slurry_kpa = state.slurry.pressure_kpa(depths_m)
    water_kpa = model.water_kpa(state.heads_m, depths_m)
    wet = water_kpa > 0
    return float((slurry_kpa[wet] / water_kpa[wet]).min()) if wet.any() else None


def _grains(model: PanelModel, state: PanelState) -> list[dict[str, Any]]:
    """For each layer of the open face that has a d₁₀."""
    found = []
    for layer, _, bottom_m in model.ground.slices(model.trench.guide_wall_m or 0, state.cut_m):
        if layer.is_clay or not (layer.d10_mm and model.trench.slurry_yield_pa):
            continue
        gradient = formulas.support_gradient(model.trench.slurry_yield_pa, layer.d10_mm)
        at_m = np.array([bottom_m - 1e-6])
        difference_kpa = (state.slurry.pressure_kpa(at_m) - model.water_kpa(state.heads_m, at_m)).item()
        submerged = layer.submerged_weight_kn_m3(model.site.water_unit_weight_kn_m3)
        found.append(
            {
                "layer": model.ground.label(layer),
                "gradient_kn_m3": gradient,
                "penetration_m": max(difference_kpa, 0) / gradient,
                "grain_factor": gradient * np.tan(np.radians(layer.phi_deg)) / submerged,
            }
        )
    return found
