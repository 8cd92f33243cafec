"""The example basement, four months in. Its readings are synthetic."""

import io

from PIL import Image, ImageDraw

from tests.sites import EXAMPLES, example
from trenchwatch.service import basement
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import DAY, FOREVER

# Ten pixels to the metre, turned so that north is to the right. The pit's south-west corner is at pixel (300, 200).
KNOWN_POINTS = "[{ pixel = [300, 200], x_m = 0, y_m = 0 }, { pixel = [600, 700], x_m = 50, y_m = 30 }]"


def basement_site(*changes, add=""):
    register = ('"basement-register.csv"', repr(str(EXAMPLES / "basement-register.csv")))
    return example("basement", register, *changes, add=add)


def with_a_drawing(path):
    """A change for `basement_site`."""
    return "plan.outline", f"plan.image = {str(path)!r}\nplan.points = {KNOWN_POINTS}\nplan.outline"


def drawing(form="PNG", **options):
    image = Image.new("RGB", (1000, 1200), "white")
    ImageDraw.Draw(image).rectangle((300, 200, 600, 700), outline="black", width=3)
    saved = io.BytesIO()
    image.save(saved, form, **options)
    return saved.getvalue()


def four_months(site):
    """Its markers and casings were last read a day ago. C2 stands at its warning."""
    began = site.now - (basement.DAYS + 1) * DAY
    batch = Batch(FOREVER)
    for time, name, values in basement.readings(site.service.files["basement"].site, began, began, site.now - 1):
        for channel, value in values.items():
            batch.add(("basement", name, channel), time, value)
    site.service.commit(batch)
    site.run()
    site.after(15)
    return site


def bulge(peak_mm):
    """A survey of IN3."""
    return {f"deflection_mm@{depth}": round(peak_mm * basement._shape(depth, 12), 2) for depth in range(0, 26, 2)}
