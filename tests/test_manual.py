import re
import tomllib
from pathlib import Path

import yaml

from radcal_pipeline import __version__
from radcal_pipeline.store.schema import groups

ROOT = Path(__file__).parents[1]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def test_the_series_that_the_manual_recommends_exist():
    named = set(re.findall(r"`([a-z]\w*_\w+)`", prose(ROOT / "docs/series.md")))
    assert len(named) > 20
    assert named - groups()["daily"].variables.keys() == set()


def test_every_place_gives_the_same_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    newest = re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[0]
    assert project["version"] == citation["version"] == newest == __version__
