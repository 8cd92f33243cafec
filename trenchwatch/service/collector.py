"""Python's garbage collector, set for work that makes many small objects."""

import gc


def collect_less_often() -> None:
    """A full collection stops every thread. By default one comes every few seconds, and walks all the libraries."""
    gc.freeze()
    gc.set_threshold(20_000)
