"""What the engineer declares, and the reading and result types."""

from trenchwatch.site.errors import InputError
from trenchwatch.site.loader import load_site
from trenchwatch.site.model import Site

__all__ = ["InputError", "Site", "load_site"]
