"""What the engineer declares.

This module is the way in for programs and for the command line. It alone looks up to the list of checks, to learn
which triggers a site file may name. The layers in between import the modules beside it, and never this one.
"""

from collections.abc import Iterable
from pathlib import Path

from trenchwatch.site.errors import InputError
from trenchwatch.site.loader import SiteText, read_site, require_distinct, validated_site
from trenchwatch.site.model import Site

__all__ = ["InputError", "Site", "load_site"]


def load_site(path: str | Path) -> Site:
    """The site that a TOML file declares. Raises InputError with the file, the key and a hint."""
    return parse_site(read_site(Path(path)), str(path))


def load_sites(paths: Iterable[Path]) -> list[Site]:
    sites = [load_site(path) for path in paths]
    require_distinct(sites)
    return sites


def parse_site(text: SiteText, source: str) -> Site:
    from trenchwatch.analysis.checks.registry import CHECKS

    return validated_site(text, source, CHECKS)
