"""The site's drawing: where it lies, and what is refused."""

import io

import pytest
from PIL import Image
from pytest import approx

from tests.basement import KNOWN_POINTS, drawing
from tests.rig import command
from tests.sites import MANAGER, trench_site
from trenchwatch.site import load_site

PLAN = f'[plan]\nimage = "plan.png"\npoints = {KNOWN_POINTS}\n'


def image_of(mode, size, colour=0, form="PNG", **options):
    saved = io.BytesIO()
    Image.new(mode, size, colour).save(saved, form, **options)
    return saved.getvalue()


def test_two_known_points_give_its_scale_and_its_turn(write):
    """By hand: ten pixels to the metre, with east down the page and north to the right."""
    write("plan.png", drawing())
    plan = load_site(write("site.toml", trench_site(more=PLAN))).plan
    assert plan.place_of(300, 700) == approx((50, 0)) and plan.place_of(0, 0) == approx((-20, -30))


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"%PDF-1.7\n", "is not a PNG or JPEG image"),
        (b'<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>', "is not a PNG or JPEG image"),
        (b"", "is not a PNG or JPEG image"),
        (drawing()[:900], "is damaged"),
        (b"\0" * 20_000_001, "over the limit of 20 MB"),
        (image_of("1", (7000, 7000)), "is 7000 by 7000 pixels, over the limit of 40 million"),
        (image_of("1", (20_000, 20_000)), "over the limit of 40 million"),
        (image_of("L", (400, 400)), "plan.points[2].pixel: lies outside the image, which is 400 by 400"),
        (None, "No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_too_large_or_no_image_is_refused(write, content, cause):
    if content is not None:
        write("plan.png", content)
    found = command("check", write("site.toml", trench_site(more=PLAN)))
    assert found.code == 2 and cause in " ".join(found.err.split()) and "plan." in found.err


@pytest.mark.parametrize(
    "old, new, cause",
    [("[600, 700]", "[305, 200]", "under 20 pixels apart"), ("x_m = 50, y_m = 30", "x_m = 0, y_m = 0", "same place")],
)
def test_known_points_that_cannot_place_it_are_refused(write, old, new, cause):
    write("plan.png", drawing())
    assert cause in command("check", write("site.toml", trench_site(more=PLAN.replace(old, new)))).err


@pytest.mark.parametrize(
    "content, grey",
    [
        (image_of("RGBA", (800, 800), (0, 0, 0, 0)), 255),
        (image_of("I;16", (800, 800), 32768), 128),
        (image_of("CMYK", (800, 800), (0, 0, 0, 0), "JPEG"), 255),
        (image_of("1", (6000, 800), 1), 255),
    ],
    ids=["transparent", "16 bits", "for print", "a large scan"],
)
def test_a_drawing_as_people_save_it_is_shown_on_white_paper(write, content, grey):
    write("plan.png", content)
    shown = Image.open(io.BytesIO(load_site(write("site.toml", trench_site(more=PLAN))).plan.drawing.data))
    assert shown.getpixel((9, 9)) == approx((grey,) * 3, abs=1) and max(shown.size) <= 4096


def test_a_photograph_is_measured_the_way_up_that_it_is_seen(write):
    turned = Image.Exif()
    turned[0x0112] = 6
    write("plan.png", image_of("RGB", (900, 650), form="JPEG", exif=turned))
    assert load_site(write("site.toml", trench_site(more=PLAN))).plan.drawing[2:] == (650, 900)


def test_a_drawing_that_is_spoilt_while_the_service_runs_stops_no_alarm(rig, write):
    path = write("plan.png", drawing())
    site = rig(trench_site(more=PLAN.replace('"plan.png"', repr(str(path))) + MANAGER)).open_panel()
    served = site.browser().get("/sites/shaft/drawing")
    assert served.headers["content-type"] == "image/png"
    path.write_bytes(b"<html>")
    site.service.reload()
    assert "is not a PNG or JPEG" in site.service.files["shaft"].error
    assert site.browser().get("/sites/shaft/drawing").content == served.content
    site.restart()
    site.after(30, P25=223)
    assert site.texts()[0].startswith("ALARM") and site.browser().get("/sites/shaft/plan").status_code == 200
