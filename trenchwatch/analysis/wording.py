"""How figures and names are written in sums and advice."""

from trenchwatch.analysis.results import AMPLE, plain
from trenchwatch.analysis.solving import NO_DRIVING_FORCE
from trenchwatch.site.channel_names import channel_title
from trenchwatch.site.ground import Ground, Layer
from trenchwatch.site.words import Words


def factor_words(factor: float, digits: int = 2) -> Words:
    """A safety factor, rounded as a result's value is."""
    if factor >= NO_DRIVING_FORCE:
        return AMPLE
    return Words.as_given(f"{plain(factor):.{digits}f}")


def channel_words(channel: str) -> Words:
    """Its title, for the middle of a sentence. The letter of an axis stays a capital."""
    title = channel_title(channel)
    first, space, rest = title.en.partition(" ")
    return title if len(first) == 1 else Words(first.lower() + space + rest, title.ja)


def layer_words(ground: Ground, layer: Layer) -> Words:
    """Its name, or for want of one its number."""
    label = ground.label(layer)
    if "name" in layer.model_fields_set:
        return Words.as_given(label)
    number = next(number for number, one in enumerate(ground.layers, 1) if one is layer)
    return Words(label, f"第{number}層")
