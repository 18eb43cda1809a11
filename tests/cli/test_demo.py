import doctest
import json
import re
from pathlib import Path

import pytest

from radcal_pipeline import UsageError
from radcal_pipeline.cli.status import status as print_status
from radcal_pipeline.demo import clear_places

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def demo(radcal, tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    done = radcal("demo", "--out", out)
    assert done.returncode == 0, done.stdout + done.stderr
    return out, done.stdout


def test_the_demo_recovers_its_planted_faults(demo):
    rows = [line.split() for line in demo[1].splitlines() if line.endswith(" ok")]
    faults = [(row[0], *map(float, row[-4:-1])) for row in rows if float(row[-4])]
    assert {site for site, *_ in faults} == {"SIMB", "SIMC", "SIMD"}
    for _, planted, recovered, tolerance in faults:
        assert abs(recovered - planted) <= tolerance <= 0.3


def test_each_fault_is_one_alert_and_the_healthy_site_comes_last(demo, capsys):
    print_status(str(demo[0] / "store.zarr"), as_json=True)
    status = json.loads(capsys.readouterr().out)
    found = sorted(
        (one["site"], one["variable"], one["start"], one["size"]) for one in status["alerts"]
    )
    assert found == [
        ("SIMB", "zdr_bias", "2025-04-09", pytest.approx(0.5, abs=0.1)),
        ("SIMC", "z_bias", "2025-04-09", pytest.approx(-2, abs=0.3)),
        ("SIMD", "sun_azimuth_offset", "2025-04-09", pytest.approx(0.4, abs=0.05)),
    ]
    assert status["sites"][-1]["site"] == "SIMA"
    assert "clutter" in status["sites"][-1]["latest"]["zdr_bias"]["methods"]
    print_status(str(demo[0] / "store.zarr"))
    assert re.search(
        "SIMB: ZDR stepped .* Likely cause: the receiver", " ".join(capsys.readouterr().out.split())
    )


def test_a_demo_deletes_an_earlier_demo_and_nothing_else(tmp_path):
    (tmp_path / "theirs/report").mkdir(parents=True)
    with pytest.raises(UsageError, match="report exists and is not a demo's"):
        clear_places(tmp_path / "theirs")
    for place in (*clear_places(tmp_path / "ours"), tmp_path / "ours/notes"):
        place.mkdir()
    clear_places(tmp_path / "ours")
    assert {path.name for path in tmp_path.glob("*/[!.]*")} == {"report", "notes"}


def test_the_tutorial_prints_what_it_shows(demo, radcal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "demo").symlink_to(demo[0])
    page, flags = DOCS / "tutorial.md", doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    commands = re.findall(r"^\$ radcal (.*?)\n(.*?)```", page.read_text(), re.DOTALL | re.MULTILINE)
    assert commands
    for command, shown in commands:
        printed = radcal(*command.split()).stdout
        assert doctest.OutputChecker().check_output(shown, printed, flags), printed
    failed, tried = doctest.testfile(str(page), module_relative=False, optionflags=flags)
    assert tried > failed == 0
    plots = re.findall(r"\(images/(.*)\)", page.read_text())
    assert {path.name for path in tmp_path.glob("*.png")} == set(plots)
