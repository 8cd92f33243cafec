"""Topic filters, and the sites that a topic feeds."""

from itertools import zip_longest

from trenchwatch.ingest.payloads.router import Router

_WILDCARDS = ("+", "#")


def is_filter(text: str) -> bool:
    levels = text.split("/")
    is_mixed = any(len(level) > 1 and ("+" in level or "#" in level) for level in levels)
    return bool(text) and "#" not in levels[:-1] and not is_mixed


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters. A topic is a filter that matches only itself."""
    for first, second in ((one, other), (other, one)):
        if first.startswith("$") and second.startswith(_WILDCARDS):
            return False
    for ours, theirs in zip_longest(one.split("/"), other.split("/")):
        if "#" in (ours, theirs):
            return True
        if ours is None or theirs is None:
            return False
        if ours != theirs and "+" not in (ours, theirs):
            return False
    return True


def native_site(router: Router, topic: str) -> str | None:
    """The site under whose own topics this one lies."""
    prefix, _, rest = topic.partition("/")
    site = rest.partition("/")[0]
    return site if prefix == "trenchwatch" and site in router.sites else None


def sites_fed(router: Router, topic: str) -> frozenset[str]:
    fed = {site.id for site in router.sites.values() if any(overlap(source.topic, topic) for source in site.sources)}
    if native := native_site(router, topic):
        fed.add(native)
    return frozenset(fed)
