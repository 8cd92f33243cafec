"""One service to a data folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from trenchwatch.site.errors import InputError

_IN_USE = "another trenchwatch is running on this data folder."
_IN_USE_BEFORE_THE_UPGRADE = (
    "an earlier trenchwatch is running on this data folder, and could not go on if this one upgraded it. "
    "Stop it first, and start this release in its place. Nothing was changed."
)
_held_here: set[Path] = set()


@contextmanager
def sole_use(folder: Path, refusal: str = _IN_USE, wait_s: float = 0) -> Iterator[None]:
    """Held by the service. The system releases it if the process dies."""
    lock = FileLock(folder / "service.lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise InputError(f"{folder}: {refusal}") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as the data folder: {error.strerror}.") from None
    place = folder.resolve()
    _held_here.add(place)
    try:
        yield
    finally:
        _held_here.discard(place)
        lock.release()


@contextmanager
def free_to_upgrade(folder: Path) -> Iterator[None]:
    """It waits a moment, in case another command is upgrading the folder just now."""
    if folder.resolve() in _held_here:
        yield
        return
    with sole_use(folder, _IN_USE_BEFORE_THE_UPGRADE, wait_s=1):
        yield
