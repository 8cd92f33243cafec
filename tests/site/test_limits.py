"""Default triggers beside a site's own. The expected values are worked by hand from docs/methods.md."""

from hypothesis import given
from hypothesis import strategies as st

from trenchwatch.site.limits import Trigger, default_limits, safety_factor_limits


def test_a_default_that_would_cross_keeps_its_proportion():
    limits = default_limits(36, 48, 60).overridden([Trigger(warning=20, alarm=30)])
    assert list(limits.values.values()) == [15, 20, 30]
    assert [level.word for level in limits.defaults] == ["watch"]


def test_a_default_that_crosses_nothing_stays():
    assert list(default_limits(36, 48, 60).overridden([Trigger(alarm=55)]).values.values()) == [36, 48, 55]


@given(
    st.sampled_from([default_limits(36, 48, 60), default_limits(3, 2.5, 2, falling=True), safety_factor_limits(1.2)]),
    st.lists(st.floats(0.1, 200), min_size=3, max_size=3),
    st.lists(st.booleans(), min_size=3, max_size=3),
)
def test_whatever_a_site_gives_the_limits_are_in_order(usual, values, given_by_site):
    in_order = zip(("watch", "warning", "alarm"), sorted(values, reverse=usual.falling), given_by_site, strict=True)
    own = {word: value for word, value, is_given in in_order if is_given}
    limits = usual.overridden([Trigger(**own)])
    found = list(limits.values.values())
    assert found == sorted(found, reverse=usual.falling)
    assert own.items() <= {level.word: value for level, value in limits.values.items()}.items()
