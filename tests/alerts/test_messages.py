"""A Japanese message has no English in it. Names, units, commands and links stay as they are."""

import importlib
import pkgutil
import re
import sys
from string import Formatter

import pytest

import trenchwatch
from tests.engine.made_up_sites import made_up, made_up_neighbours
from tests.engine.test_engine import publish
from tests.sites import MANAGER, trench_site
from trenchwatch.analysis.evidence.faults import Fault
from trenchwatch.site.words import Words

JAPANESE = MANAGER + 'language = "ja"\n'
# A command to type is in backticks.
NAMES = r"`[^`]+`|http\S+|trenchwatch|InfluxDB|MQTT|kPa|kNm|\b(?:ring|AIR|EMX|DIG|JST|Mixed)\b"


def english_in(text):
    return re.findall(r"[A-Za-z]{3,}", re.sub(NAMES, "", text, flags=re.ASCII))


def test_no_japanese_wording_in_the_product_holds_english_or_takes_in_another_programs_text():
    for module in pkgutil.walk_packages(trenchwatch.__path__, "trenchwatch."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    templates = [one for module in list(sys.modules.values()) for one in words_in(module)]
    assert len(templates) > 100
    for words in templates:
        parts = list(Formatter().parse(words.ja))
        assert not english_in(" ".join(literal for literal, *_ in parts)), words
        assert not {name for _, name, *_ in parts} & {"detail", "error", "text", "misfit", "check"}, words


def words_in(module):
    """Those that are its constants, in a table, or a class's."""
    if not module.__name__.startswith("trenchwatch"):
        return []
    values = list(vars(module).values())
    values += [inner for value in values if isinstance(value, dict) for inner in value.values()]
    values += [inner for value in values if isinstance(value, type) for inner in vars(value).values()]
    values += [value.clause for value in values if isinstance(value, Fault)]
    return [value for value in values if isinstance(value, Words)]


@pytest.mark.parametrize("make", [made_up, made_up_neighbours])
@pytest.mark.parametrize("seed", range(3))
def test_the_messages_of_a_site_where_everything_goes_wrong(rig, make, seed):
    _, text, readings = make(seed, 30, 300)
    site = rig(text.partition("[[contacts]]")[0] + JAPANESE.replace("Site manager", "所長") + 'level = "watch"')
    for reading in readings:
        site.now = reading[0]
        publish(site, [reading])
        site.run()
    assert len(site.emails) > 20
    assert [
        english_in(letter.title + letter.text) for letter in site.sms + site.emails if english_in(letter.text)
    ] == []


def test_a_refused_reading_a_fault_of_the_service_and_a_removed_check(rig):
    site = rig(trench_site(piezometers=["P25", "P2"], more=JAPANESE, name="発進立坑")).open_panel("P25", "P2")
    site.after(30, P25=189, P2=223)
    site.edit('["P25", "P2"]', '["P25"]')
    site.service.intake.connection_problem = "MQTT broker 127.0.0.1:1883: connection refused"
    for _ in range(8):
        site.after(10, P25=None, P2=189)
        site.service.look()
    site.run()
    # A notice of an edit quotes the site file's own keys.
    text = "\n".join(letter.text for letter in site.emails if "trenches.ring" not in letter.text)
    assert not english_in(text)
    for words in (
        "警報 ring/P2 水圧比 0.83",
        "計器を点検: 値または時刻が異常",
        "警報 システム: MQTTブローカー\n監視が停止中",
    ):
        assert words in text
