"""The site's own drawing, which the plan is laid over."""

import io
import warnings
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from trenchwatch.site.errors import InputError

MAX_BYTES = 20_000_000
MAX_PIXELS = 40_000_000
# A longer side is shrunk to this, so that a phone can show it.
LONGEST_SIDE = 4096
_HOW = "Export the drawing as a PNG or a JPEG"


class Drawing(NamedTuple):
    """It has been decoded and saved afresh, so it is an image and nothing else."""

    data: bytes
    media_type: str
    # Of the file as a viewer shows it, in which its known points are given.
    width: int
    height: int


def read_drawing(path: Path) -> Drawing:
    """The service asks every second, so the file is read only when it has changed."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}.") from None
    if not path.is_file():
        raise InputError(f"{path}: is not a file.")
    if status.st_size > MAX_BYTES:
        size = f"{status.st_size / 1e6:.1f} MB"
        raise InputError(f"{path}: is {size}, over the limit of {MAX_BYTES // 10**6} MB. Export it smaller.")
    found = _drawing_or_fault(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    if isinstance(found, str):
        raise InputError(f"{path}: {found}.")
    return found


@lru_cache(maxsize=128)
def _drawing_or_fault(path: Path, *version: int) -> Drawing | str:
    # Imported here, since most sites have no drawing and the library is slow to load.
    from PIL import Image, ImageOps, UnidentifiedImageError

    too_large = f"over the limit of {MAX_PIXELS // 10**6} million pixels. Export it smaller"
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=("PNG", "JPEG")) as opened:
            if opened.width * opened.height > MAX_PIXELS:
                return f"is {opened.width} by {opened.height} pixels, {too_large}"
            kind = "PNG" if opened.format == "PNG" else "JPEG"
            image = ImageOps.exif_transpose(opened)
    except Image.DecompressionBombError:
        return f"is {too_large}"
    except UnidentifiedImageError:
        return f"is not a PNG or JPEG image. {_HOW}"
    except PermissionError as error:
        return str(error.strerror)
    except (OSError, ValueError, SyntaxError):
        return f"is damaged, or was saved only in part. {_HOW} again"
    width, height = image.size
    if image.mode.startswith("I"):
        # Sixteen bits of grey.
        image = image.point(lambda grey: grey / 256)
    image = image.convert("RGBA")
    image.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    paper = Image.new("RGB", image.size, "white")
    paper.paste(image, mask=image)
    saved = io.BytesIO()
    paper.save(saved, kind, quality=85)
    return Drawing(saved.getvalue(), f"image/{kind.lower()}", width, height)
