"""Whatever a page, a message or a report shows is in people's words, in each language."""

import json
import re

import pytest

from tests.engine.made_up_sites import made_up, made_up_neighbours
from tests.sites import EXAMPLES, clay, clay_site, example, panel_site, sand, site_of, trench_site, wet_pit
from trenchwatch.analysis import heave, settlement
from trenchwatch.analysis.evidence.quiet_pressure import baseline_words
from trenchwatch.analysis.models.forecast import predict
from trenchwatch.analysis.models.forecast_results import PARAMETER_NAMES
from trenchwatch.analysis.plan import plan
from trenchwatch.analysis.unchecked import unchecked
from trenchwatch.cli.replay_command import read_files
from trenchwatch.engine.replay import Replay
from trenchwatch.site import load_site

CODE_NAME = re.compile(r"[a-z]{2,}_[a-z0-9_]+")
# A key to type follows its name in words, in brackets.
KEY_TO_TYPE = re.compile(r'(?<=[a-z] )\([a-z_]+( = "\w+")?\)')
CAPPED_FACTOR = re.compile(r"(?<![\d.])99\.00+(?!\d| ?[mk])")
ENGLISH_WORD = re.compile(r"(?<![A-Za-z])[A-Z]?[a-z]{2,}")
NOT_ENGLISH = {"mm", "sin", "cos", "tan", "cot", "acos", "max", "Pa", "Nm"}
SITES = {
    **{name: example(name) for name in ("artesian", "starter", "underpass")},
    "soft clay": clay_site(cohesion=15),
    "narrow pit": clay_site(cohesion=60, width=2),
    "dry aquifer": clay_site(section="aquifer = { top_m = 30, design_pressure_kpa = 1 }"),
    "cantilever": wet_pit(),
    "propped": wet_pit(strut=1),
    "two sands": wet_pit([sand(8), sand(30)]),
    "barely in clay": wet_pit([sand(10.8), clay(30, 17, 60)]),
    "panel": panel_site(),
    "panel in stiff clay": panel_site([clay(40, 18, 300)]),
    "trench": trench_site().replace("[trenches.ring]", "[trenches.ring]\ndesign_slurry_level_m = 2"),
}


def shown(result, language):
    details = result.details_in(language)
    notes = [details.get(key) for key in ("reason", "warning", "baseline_from")]
    texts = [result.advice.of(language), *details.get("sum", []), *notes, *details.get("no_trend", {}).values()]
    return [text for text in texts if text]


def assert_peoples_words(site, english, japanese):
    """The site's own names and actions are never translated."""
    own = set(ENGLISH_WORD.findall(" ".join([*site.instruments, *site.trenches, *site.buildings])))
    assert not [text for text in english + japanese if CODE_NAME.search(KEY_TO_TYPE.sub("", text))]
    assert not [text for text in english + japanese if CAPPED_FACTOR.search(text)]
    assert not [text for text in japanese if set(ENGLISH_WORD.findall(text)) - NOT_ENGLISH - own]


def assert_results_are_in_peoples_words(site, results):
    assert results
    for result in results:
        assert "error" not in result.details
        json.dumps(result.as_json(site.zone))
    texts = {language: [text for one in results for text in shown(one, language)] for language in ("en", "ja")}
    assert_peoples_words(site, texts["en"], texts["ja"])


@pytest.mark.parametrize("name", SITES)
def test_planned_margins_and_unchecked_failures_are_in_peoples_words(name):
    site = site_of(SITES[name])
    assert_results_are_in_peoples_words(site, [one.result for one in plan(site).results])
    words = [words for one in unchecked(site) for words in (one.failure, one.why)]
    assert_peoples_words(site, [one.en for one in words], [one.ja for one in words])


@pytest.mark.parametrize("name", ["shaft", "underpass"])
def test_the_results_of_an_example_are_in_peoples_words(name):
    site = load_site(EXAMPLES / f"{name}.toml")
    with read_files(site, [EXAMPLES / f"{name}.csv"], None) as recording:
        replay = Replay(recording)
        replay.run()
        view = replay.engine.view()
        assert_results_are_in_peoples_words(site, [view.result(*key) for key in view.keys])


@pytest.mark.parametrize("make", [made_up, made_up_neighbours])
@pytest.mark.parametrize("seed", range(3))
def test_the_results_of_a_made_up_site_are_in_peoples_words(rig, make, seed):
    _, text, readings = make(seed, 30, 3600)
    site = rig(text)
    results = []
    for number, (time, name, values) in enumerate(readings):
        site.now = time
        site.send(name, **values)
        if number % 10:
            continue
        site.run()
        view = site.service.view(site.site)
        results += [view.result(*key) for key in view.keys]
    assert_results_are_in_peoples_words(site_of(text), results)


def test_a_sensors_failure_names_its_channel_in_words(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25="NaN")
    assert site.result("P25", "instrument").details["reason"] == "Pressure reads NaN"


def test_every_method_shape_and_parameter_has_a_name():
    assert set(heave.METHOD_NAMES) == set(heave.REQUIRED)
    assert set(settlement.SHAPE_NAMES) == set(settlement.SHAPES)
    parameters = predict(site_of(example("underpass")), "I").parameters
    assert {row["parameter"] for row in parameters} <= set(PARAMETER_NAMES)


@pytest.mark.parametrize(
    "saved",
    [
        "baseline_kpa in the site file",
        "the lowest reading so far, as none came before the panel opened",
        "the pass before, as the pressure had not settled",
        "the lowest reading before the panel opened, as it had not settled",
        "the median of 12 readings before the panel opened",
    ],
)
def test_a_baselines_source_in_the_journal_is_given_in_both_languages(saved):
    words = baseline_words(saved)
    assert words.en == saved.replace("baseline_kpa", "the baseline")
    assert not ENGLISH_WORD.search(words.ja)
