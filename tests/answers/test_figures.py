"""The figures draw the numbers that the answers give."""

import json
from datetime import date

import numpy as np
import pytest
from matplotlib import dates
from matplotlib.figure import Figure
from typer.testing import CliRunner

from radcal_pipeline import UsageError, explain, inspect, run
from radcal_pipeline.cli import app
from radcal_pipeline.simulate import LOWEST_CUT, Faults, Radar, Rain, sun_times, write_volume

PLANTED = Faults(zdr_db=0.5, z_db=-2.0, azimuth_deg=0.4)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Rain on two days, and the sun and dry clutter on those and on the day after."""
    folder, radar = tmp_path_factory.mktemp("figures"), Radar()
    dry, wet = {}, {}
    for day in (1, 2, 3):
        times = sun_times(radar, date(2025, 4, day), 2, PLANTED)
        dry[day] = [
            write_volume(folder / "in", radar, t, PLANTED, compression="gzip") for t in times
        ]
    for day in (1, 2):
        time = f"2025-04-0{day}T06:00"
        wet[day] = write_volume(folder / "in", radar, time, PLANTED, Rain(), compression="gzip")
    run(folder / "store", folder / "in", workers=0)
    return folder / "store", dry[3], wet[1]


def titles(figure):
    return [title for axes in figure.axes if (title := axes.get_title("left"))]


def line(axes, label):
    return next(one for one in axes.lines if one.get_label().startswith(label))


def test_rain_shows_its_melting_layer_and_the_planted_slope(made):
    result = inspect(made[2])
    layer = result.to_dict()["methods"]["melting_layer"]["values"]
    axes = result.plot("profile").axes[0]
    zdr, height = line(axes, "Over 15").get_data()
    assert axes.patches[0].get_y() == pytest.approx(layer["melting_layer_bottom"])
    assert layer["melting_layer_bottom"] < height[np.nanargmax(zdr)] < layer["melting_layer_top"]

    measured, predicted = result.plot("self-consistency").axes[0].collections[0].get_offsets().T
    assert 10 * np.log10(predicted.sum() / measured.sum()) == pytest.approx(
        result.z_bias.value, abs=0.02
    )
    assert result.z_bias.value == pytest.approx(-2, abs=0.5)


def test_dry_volumes_show_the_sun_and_the_peak_of_clutter(made):
    result = inspect(made[1])
    hits = result.plot("sun").axes[0]
    assert line(hits, "Azimuth").get_xdata()[0] == pytest.approx(0.4, abs=0.1)
    clutter = result.plot("clutter").axes[0]
    zdr, curve = line(clutter, "Savitzky").get_data()
    assert line(clutter, "Its peak").get_xdata()[0] == pytest.approx(zdr[curve.argmax()], abs=0.07)
    assert "No evidence" in result.plot("profile").axes[0].texts[0].get_text()
    with pytest.raises(UsageError, match="did you mean 'clutter'"):
        result.plot("cluter")


def test_a_dry_day_shows_the_days_and_the_weather_that_carried_its_bias(made):
    figure = explain(made[0], "KLOT", "2025-04-03").plot()
    assert isinstance(figure, Figure)
    filled = line(figure.axes[0], "dry snow").get_xdata()
    assert [time.day for time in dates.num2date(filled)] == [1, 2]
    assert any("Profile, 2025-04-0" in title for title in titles(figure))
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_with_no_evidence_the_figure_gives_the_reason(made):
    (axes,) = explain(made[0], "KLOT", "2020-01-01").plot().axes
    assert "ZDR bias: " in axes.texts[0].get_text()


def test_the_commands_write_the_figure_and_keep_json_alone(made, tmp_path):
    path = write_volume(tmp_path, Radar("$\\b$", pattern=LOWEST_CUT), "2025-04-01T06:00")
    day = ["explain", "KLOT", "2020-01-01", "--store", str(made[0])]
    for command, name, start in (
        (["inspect", str(path)], "a.PDF", b"%PDF"),
        (day, "b.svg", b"<?x"),
    ):
        done = CliRunner().invoke(app, [*command, "--json", "--plot", str(tmp_path / name)])
        assert "zdr_bias" in json.loads(done.stdout)
        assert (tmp_path / name).read_bytes().startswith(start)
    done = CliRunner().invoke(app, [*day, "--plot", "a.docx"])
    assert (done.stdout, type(done.exception)) == ("", UsageError)
