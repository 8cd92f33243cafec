"""The manual against the code."""

import importlib
import re
import tomllib

import pytest

from tests.ingest.payloads.test_native import stored
from tests.rig import command, find
from tests.servers import ROOT
from tests.sites import clay_site, example, site_of, trench_site
from trenchwatch.cli.main import app
from trenchwatch.site import (
    buildings,
    ground,
    groups,
    instrument_triggers,
    instruments,
    limits,
    model,
    people,
    presentation,
    sources,
    works,
)
from trenchwatch.site.base import Table
from trenchwatch.site.elevations import TWINS
from trenchwatch.site.kinds import KINDS
from trenchwatch.site.vocabulary import SOILS, WALLS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TABLES = {
    "Top level": model.Site,
    "`[plan]`": presentation.Plan,
    "A known point": presentation.KnownPoint,
    "`[report]`": presentation.ReportHeading,
    "`[ground.NAME]`": ground.Ground,
    "A layer": ground.Layer,
    "`[instruments]`": instruments.Instrument,
    "Its triggers": instrument_triggers.InstrumentTriggers,
    "A trigger of an instrument": instrument_triggers.InstrumentTrigger,
    "From a stage on": instrument_triggers.StageLimits,
    "`[groups.NAME]`": groups.Group,
    "`[buildings.NAME]`": buildings.Building,
    "A calibration": instruments.Calibration,
    "An exclusion": instruments.Exclusion,
    "A baseline": instruments.Baseline,
    "`[trenches.NAME]`": works.Trench,
    "A panel": works.Panel,
    "A footing": works.Footing,
    "`[sections.NAME]`": works.Section,
    "The wall": works.Wall,
    "A stage": works.Stage,
    "A strut": works.Strut,
    "The aquifer": works.Aquifer,
    "The improved base": works.ImprovedBase,
    "The model": works.ModelOptions,
    "A trigger": limits.Trigger,
    "`[[contacts]]`": people.Contact,
    "`[alerts]`": people.AlertRules,
    "`[[files]]`": sources.FileMapping,
    "Time columns": sources.TimeColumns,
    "`[[sources]]`": sources.Source,
    "A target": sources.Target,
}


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


@pytest.mark.parametrize("table", [*Table.__subclasses__(), instrument_triggers.InstrumentTrigger])
def test_every_key_of_the_site_file_is_documented_with_its_default(table):
    (heading,) = [heading for heading, known in TABLES.items() if known is table]
    text = re.split(r"\n#", page("site-file.md").split(f"# {heading}\n")[1])[0]
    rows = re.findall(r"^\| (`.*?`) \| (.*?) \|", text, re.M)
    defaults = {key: default.strip("`") for keys, default in rows for key in re.findall(r"\w+", keys)}
    fields = {field.alias or key: field for key, field in table.model_fields.items()}
    assert set(defaults) == set(fields)
    for key, field in fields.items():
        assert (defaults[key] == "required") == field.is_required(), key
        if isinstance(field.default, str | int | float):
            assert tomllib.loads(f"value = {defaults[key]}")["value"] == field.default, key


RECIPES = dict(re.findall(r"^### ([^\n]*)\n(.*?)(?=^#)", page("instruments.md"), re.M | re.S))
MORE_INSTRUMENTS = 'IN2 = { kind = "inclinometer" }\nM1 = { kind = "settlement" }\nM2 = { kind = "settlement" }\nW01 = { kind = "prism" }\n'


@pytest.mark.parametrize("title", RECIPES)
def test_each_recipe_stores_what_it_says(rig, write, title):
    """With every mapping of the page in the one site file."""
    site = rig(
        example("starter", ("DIG = {", MORE_INSTRUMENTS + "DIG = {"), add="\n".join(blocks("instruments.md", "toml")))
    )
    ((way, name, sample),) = re.findall(r"(On|In) `(\S+)`:\n\n```\w+\n(.*?)```", RECIPES[title], re.S)
    if way == "On":
        assert site.publish(name, sample.encode()).refusals == []
    else:
        found = command("import", site.paths[0], write(name, sample), "--data", site.settings.data, "--json")
        assert found.json["refused"] == 0
    promised = re.findall(r"`(\w+)\.(\S+)` (\d[\d., ]*\d|\d)", RECIPES[title].partition("This stores")[2])
    assert promised
    for instrument, channel, numbers in promised:
        assert [value for _, value in stored(site, instrument, channel)] == [float(n) for n in numbers.split(",")]


def test_the_examples_in_the_whole_site_page_work(write):
    small, group, building = blocks("whole-site.md", "toml")
    assert find(command("check", write("a.toml", small), "--json").json["measured"], subject="M1")["check"] == "reading"
    write("instruments.csv", *blocks("whole-site.md", "text"))
    text = small.partition("[")[0] + 'register = "instruments.csv"\n' + group + building
    measured = command("check", write("b.toml", text), "--json").json["measured"]
    limits = {row["subject"]: list(row["limits"].values()) for row in measured if row["check"] == "reading"}
    assert limits["C2"] == [None, 10, 12] and limits["C4"] == [None, 10, 15] and limits["PZ1"] == [None, 60, 75]


@pytest.mark.parametrize("trigger", re.findall(r"\| `((?:reading|rate) = .*)` \|", page("whole-site.md")))
def test_each_trigger_in_the_whole_site_page_is_taken(trigger):
    kind = '"piezometer", depth_m = 9' if "elevation" in trigger or "[" in trigger else '"settlement"'
    text = clay_site(stages="{ dig_m = 1 }, " * 3, instruments=f"X = {{ kind = {kind}, triggers.{trigger} }}")
    assert site_of("ground_elevation_m = 35\n" + text).instruments["X"].triggers.given


def test_the_whole_site_page_names_every_soil_wall_and_elevation():
    twins = [key for table in TWINS.values() for pair in table.items() for key in pair]
    assert [word for word in (*SOILS, *WALLS, *twins) if f"`{word}`" not in page("whole-site.md")] == []
    assert [kind for kind in KINDS if f"| `{kind}` |" not in page("instruments.md")] == []


def test_every_file_that_the_architecture_page_names_exists():
    files = [path.as_posix() for path in (ROOT / "trenchwatch").rglob("*.py")]
    named = set(re.findall(r"`([\w/]+\.py)`", page("architecture.md"))) - {"wall/top_deflection.py"}
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


def test_the_getting_started_readings_raise_the_alarm_that_it_describes(rig):
    site = rig(example("starter"))
    for topic, payload in re.findall(r"-t (\S+) -m '(.*)'", page("getting-started.md")):
        site.now += 50
        site.publish(topic, payload.encode())
    site.run()
    assert site.texts()[0].startswith("ALARM My site north/P1: Pore pressure ratio 0.85")


def test_the_interface_page_names_every_command_route_and_function_that_it_promises(rig):
    text = page("interface.md")
    assert all(f"`{entry.name}" in text for entry in app.registered_commands)
    for path in rig(trench_site()).browser().get("/openapi.json").json()["paths"]:
        assert f"`{path.removeprefix('/api/v1/sites/{site}')}`" in text
    for module, names in re.findall(r"^\| `(trenchwatch\.[\w.]+)` \| (.*) \|", text, re.M):
        assert all(hasattr(importlib.import_module(module), name) for name in re.findall(r"`(\w+)`", names))


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
