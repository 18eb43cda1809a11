"""A series is declared once, and everything after the map step reads that declaration."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import radcal_pipeline
from radcal_pipeline.assess.catalog import SERIES, Days
from radcal_pipeline.assess.transfer import sources
from tests.archives import put

RELEASED_BITS = {
    "zdr_bias": ["clutter", "bragg", "rain", "snow", "drizzle", "birdbath", "sun", "rpg"],
    "z_bias": ["rca", "self_consistency", "satellite", "sun", "neighbours"],
}
COMMANDS = """
import contextlib, json, sys
from radcal_pipeline.cli import main
for number, arguments in enumerate(json.loads(sys.argv[1])):
    sys.argv = ["radcal", *arguments, "--store", "store"]
    with open(f"{number}.txt", "w") as out, contextlib.redirect_stdout(out):
        try:
            main()
        except SystemExit as end:
            assert not end.code, arguments
"""


def test_a_name_that_is_not_declared_raises():
    daily = Days(3, {})
    assert np.isnan(daily["placement"]).all()
    with pytest.raises(KeyError, match="placment"):
        daily["placment"]


def test_declarations_name_only_series_that_exist():
    named = {one.doubt for one in SERIES.values()}
    named |= {one.watch.stands_in_for for one in SERIES.values() if one.watch}
    assert named - {None} <= SERIES.keys()


@pytest.mark.parametrize("verdict", RELEASED_BITS)
def test_sources_keep_their_bits_and_share_none(verdict):
    bits = {name: one.evidence.bit for name, one in sources.SOURCES[verdict].items()}
    assert bits.items() >= {(name, bit) for bit, name in enumerate(RELEASED_BITS[verdict])}
    assert len(set(bits.values())) == len(bits)


def test_all_declared_evidence_reaches_a_verdict():
    weighed = {one.series for own in sources.SOURCES.values() for one in own.values()}
    assert weighed == {one for one in SERIES.values() if one.evidence}
    daily = Days(3, {"volumes": np.ones(3)})
    for verdict, made in (("zdr_bias", sources.zdr_relatives), ("z_bias", sources.z_relatives)):
        declared = sources.SOURCES[verdict].items()
        relative = {name for name, one in declared if not one.series.absolute}
        with np.errstate(all="ignore"):
            assert {one.name for one in made(daily)} == relative


def test_one_module_and_one_line_add_a_method_everywhere(tmp_path):
    package = shutil.copytree(Path(radcal_pipeline.__file__).parent, tmp_path / "radcal_pipeline")
    shutil.copy(Path(__file__).with_name("toy_method.py"), package / "methods" / "toy.py")
    catalog = package / "methods" / "catalog.py"
    head, tail = catalog.read_text().split('",\n)\n', 1)
    catalog.write_text(f'{head}",\n    "toy:TOY",\n)\n{tail}')
    for day in range(1, 13):
        put(tmp_path / "in", f"2024-01-{day:02}T06:00", zdr_db=1.5 * (day > 6))

    commands = [
        ["run", "--source", "in", "--methods", "toy", "--workers", "0"],
        ["status", "--json"],
        ["explain", "KLOT", "2024-01-09"],
        ["export", "--out", "daily.csv"],
        ["report", "--out", "report"],
    ]
    paths = os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])
    subprocess.run(
        [sys.executable, "-c", COMMANDS, json.dumps(commands)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
        check=True,
    )

    status, daily = (
        json.loads((tmp_path / "1.txt").read_text()),
        pd.read_csv(tmp_path / "daily.csv"),
    )
    assert status["sites"][0]["latest"]["zdr_bias"]["methods"] == ["toy"]
    (step,) = (one for one in status["alerts"] if one["kind"] == "step")
    assert (step["start"], step["size"]) == ("2024-01-07", pytest.approx(1.5, abs=0.2))
    assert "toy targets" in (tmp_path / "2.txt").read_text()
    np.testing.assert_allclose(daily.zdr_bias, daily.toy_zdr_bias, atol=1e-5)
    assert (daily.zdr_bias_methods == 2**20).all()
    assert "toy targets" in next((tmp_path / "report").rglob("KLOT*.html")).read_text()
