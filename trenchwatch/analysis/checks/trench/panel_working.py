"""A panel's wedges written out, so that an engineer can redo them by hand."""

from typing import Any

import numpy as np

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.checks.trench.panel_state import RISE_HEIGHT_M, PanelModel, PanelState
from trenchwatch.analysis.models.panel_wedge import Wedge
from trenchwatch.analysis.wording import factor_words, layer_words
from trenchwatch.site.words import Text, Words, listed

_ENDLESS_M = 1e9
# Of the slurry's pressure over the water's.
_USUAL_PRESSURE_RATIO = 1.05
_SUPPORT = Words(
    "at full strength, with the toe at {toe:g} m and θ = {angle:g}°: "
    "η = (S − W)/(E − G) = {fraction} = {factor}, {required:g} required",
    "強度を低減しない場合(下端の深さ{toe:g}m、θ = {angle:g}°): "
    "η = (S − W)/(E − G) = {fraction} = {factor}(所要{required:g})",
)
_ENDLESS = Words(
    "with no shear on its ends, as in an endless trench: F = {factor}",
    "側面のせん断抵抗を無視した場合(無限長の溝): F = {factor}",
)
_PRESSURES = Words(
    "slurry over water pressure: {ratio:.3f} at the least, {usual} is usual",
    "泥水圧と地下水圧の比: 最小{ratio:.3f}(標準は{usual})",
)
_GRAINS = Words(
    "{layer}: f = {gradient_kn_m3:.0f} kN/m³, {cake} forms a cake; slurry goes in {penetration_m:.2f} m; "
    "{formula} = {grain_factor:.2f}, 1 holds the grains",
    "{layer}: f = {gradient_kn_m3:.0f} kN/m³({cake}以上で泥膜を形成)、泥水の浸透距離{penetration_m:.2f} m、"
    "{formula} = {grain_factor:.2f}(1以上で土粒子が安定)",
)
_PANEL = Words(
    "ℓ = {length:g} m, q = {surcharge:g} kPa; toes from the guide wall's foot at {top:g} m to {bottom:g} m",
    "ℓ = {length:g} m、q = {surcharge:g} kPa。すべり面の下端はガイドウォール下端の{top:g}mから{bottom:g}mまで検討",
)
_LEVELS = Words("slurry at {slurry:.2f} m; water at {water}", "泥水位{slurry:.2f} m。地下水位は{water}")
_BY_THE_LOG = Words("{depth:g} m by the log", "柱状図で{depth:g} m")
_MEASURED = Words("{depth:.2f} m at {names}", "{names}で{depth:.2f} m")
_CUTTING = Words(
    "cutting adds {ratio:.2f} of each depth's Δp in sand, over the {height} m above {bottom:g} m",
    "深さ{bottom:g}mから上{height}mの砂層で、掘削により各深さのΔpの{ratio:.2f}倍の水圧が加わる",
)
_WEAKEST = Words(
    "the weakest wedge: toe at {toe:g} m, θ = {angle:g}°, {width:.2f} m wide",
    "最も危険な土くさび: 下端の深さ{toe:g}m、θ = {angle:g}°、幅{width:.2f} m",
)
_LAYER = Words(
    "{top:g} to {bottom:g} m: {terms} = {thrust:.1f} kN/m", "{top:g}〜{bottom:g} m: {terms} = {thrust:.1f} kN/m"
)
_FOOTINGS = Words("footings add {thrust:.1f} kN/m", "基礎荷重による増分 {thrust:.1f} kN/m")
_GUIDE_WALL = Words(
    "G = {thrust:.1f} kN/m: the largest E at the guide wall's foot, with no loads and F = 1",
    "G = {thrust:.1f} kN/m: 載荷なし、F = 1のときのガイドウォール下端でのEの最大値",
)
_BALANCED = Words(
    "S − W + G = {holding} against E = {thrust:.1f}, with the strength divided by F = {factor}",
    "S − W + G = {holding} に対し E = {thrust:.1f}(強度をFで除した値)。F = {factor}",
)
_UNBALANCED = Words(
    "S − W + G = {holding} against E = {thrust:.1f}, so no strength would do: F = 0",
    "S − W + G = {holding} に対し E = {thrust:.1f}。どの強度でもつり合わず F = 0",
)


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
        _SUPPORT.format(
            toe=least.toe_m,
            angle=least.angle_deg,
            fraction=ratio,
            factor=factor_words(least.factor, 3),
            required=required_ratio,
        ),
        _ENDLESS.format(factor=factor_words(endless, 3)),
    ]
    if pressure_ratio is not None:
        working.append(_PRESSURES.format(ratio=pressure_ratio, usual=_USUAL_PRESSURE_RATIO))
    working += [_GRAINS.format(cake=formulas.CAKE_GRADIENT, formula="f tan φ/γ′", **one) for one in grains]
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


def _inputs(model: PanelModel, state: PanelState) -> list[Words]:
    trench = model.trench
    waters = [_BY_THE_LOG.format(depth=model.ground.water_table_m)]
    for names, head_m in zip(model.levels, state.heads_m, strict=True):
        waters.append(_MEASURED.format(depth=head_m, names=listed(names, " and ", "・")))
    return [
        _PANEL.format(
            length=trench.panel_length_m, surcharge=trench.surcharge_kpa, top=trench.guide_wall_m, bottom=state.cut_m
        ),
        _LEVELS.format(slurry=state.slurry.level_m, water=listed(waters)),
        *(_CUTTING.format(ratio=ratio, height=RISE_HEIGHT_M, bottom=bottom_m) for ratio, bottom_m in state.rises),
    ]


def _balance(state: PanelState, wedge: Wedge) -> list[Text]:
    lines = [_WEAKEST.format(toe=wedge.toe_m, angle=wedge.angle_deg, width=wedge.width_m)]
    for term in wedge.layers:
        strength = f"({term.cohesion:.1f}/sin θ + 2 × {term.end_shear:.1f} cot θ/ℓ)"
        terms = f"{term.load:.1f} × {term.push:.4f} cot θ − {strength} / {term.divisor:.4f}"
        lines.append(_LAYER.format(top=term.top_m, bottom=term.bottom_m, terms=terms, thrust=term.thrust))
    if wedge.footings:
        lines.append(_FOOTINGS.format(thrust=wedge.footings))
    lines.append(_GUIDE_WALL.format(thrust=wedge.guide_wall))
    level_m, weight = state.slurry
    net = wedge.slurry - wedge.water + wedge.guide_wall
    holding = f"{wedge.slurry:.1f} − {wedge.water:.1f} + {wedge.guide_wall:.1f} = {net:.1f}"
    conclusion = _BALANCED if wedge.factor else _UNBALANCED
    return [
        *lines,
        f"S = ½ × {weight:g} × {max(wedge.toe_m - level_m, 0):.2f}² = {wedge.slurry:.1f} kN/m",
        conclusion.format(holding=holding, thrust=wedge.thrust, factor=factor_words(wedge.factor, 3)),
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
                "layer": layer_words(model.ground, layer),
                "gradient_kn_m3": gradient,
                "penetration_m": max(difference_kpa, 0) / gradient,
                "grain_factor": gradient * np.tan(np.radians(layer.phi_deg)) / submerged,
            }
        )
    return found
