"""The geometry of a panel's weakest wedge, which the page and the report draw."""

import math
from typing import Any

from trenchwatch.analysis.wording import layer_words
from trenchwatch.engine.view import SiteView

WIDTH = 290
HEIGHT = 320


def wedge(view: SiteView, name: str) -> dict[str, Any] | None:
    """The weakest wedge of a trench's panel, with the same scale across as down. None while there is no sum."""
    details = view.details(name, "panel_stability")
    if "wedge" not in details:
        return None
    trench = view.site.trenches[name]
    ground = view.site.ground[trench.ground]
    found = details["wedge"]
    bottom_m = max(1.15 * found["toe_m"], found["toe_m"] + 1.5)
    reach_m = max([1.1 * found["width_m"], *(min(footing.to_m, 2 * bottom_m) for footing in trench.footings)])
    scale = min(HEIGHT / bottom_m, WIDTH / max(reach_m, 1))
    top_width_m = found["width_m"] * (1 - found["crack_m"] / found["toe_m"]) if found["toe_m"] else 0
    corners = [(0, 0), (0, found["toe_m"]), (top_width_m, found["crack_m"]), (top_width_m, 0)]
    tick_m = next(size for size in (1, 2, 5, 10, 20, 50, 100, math.inf) if size * scale >= 30)
    return {
        **details,
        "scale": scale,
        "width": WIDTH,
        "height": bottom_m * scale,
        "layers": [(layer_words(ground, layer), layer, top, end) for layer, top, end in ground.slices(0, bottom_m)],
        "corners_m": corners,
        "ticks": range(0, int(bottom_m) + 1, int(min(tick_m, 1000))),
    }
