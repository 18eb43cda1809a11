"""Where the report goes, and the command that puts it there."""

import json

import pytest
import typer
from typer.testing import CliRunner

from radcal_pipeline.cli.publish import report
from radcal_pipeline.errors import UsageError
from radcal_pipeline.methods.base import Site
from radcal_pipeline.report.html import publish
from radcal_pipeline.report.html.publish import write_report
from tests.report.html_stores import FIRST, Page, days_from, filled_store, healthy


def store_of(path, *names):
    return filled_store(path, {Site(name): (days_from(FIRST, 3), healthy(3)) for name in names})


@pytest.fixture
def store(tmp_path):
    return store_of(tmp_path / "store", "KAAA", "KBBB")


def test_the_command_writes_the_report_and_says_where(store, tmp_path):
    app, out = typer.Typer(), tmp_path / "new" / "report"
    app.command()(report)
    arguments = ["--store", tmp_path / "store", "--out", out, "--days", 2, "--title", "<Plains>"]
    arguments += ["--as-of", "March 2 2025"]
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.output == f"The report is {out / 'index.html'}\n"
    page = Page(out / "sites/KAAA.html")
    assert "KAAA: <Plains>" in page.text
    assert "on 2 days, 2025-03-01 to 2025-03-02" in page.text


def test_an_earlier_report_is_replaced_and_nothing_else(store, tmp_path):
    out = tmp_path / "report"
    write_report(store, out)
    others = [out / "notes.html", out / "sites/KMINE.html", out / "assets/logo.svg"]
    for path in others:
        path.write_text("mine")
    listing = out / "assets/radcal-pages.json"
    listing.write_text(json.dumps([*json.loads(listing.read_text()), "sites/../notes"]))
    write_report(store_of(tmp_path / "other", "KBBB"), out)
    assert sorted(path.name for path in (out / "sites").iterdir()) == [
        "KBBB.2025-03.js",
        "KBBB.csv",
        "KBBB.html",
        "KMINE.html",
    ]
    assert [path.read_text() for path in others] == ["mine"] * 3


def test_a_failure_leaves_the_earlier_index_with_its_pages(store, tmp_path, monkeypatch):
    out = tmp_path / "report"
    write_report(store, out)
    before = (out / "index.html").read_bytes()

    def full_disk(history):
        raise UsageError("no space")

    monkeypatch.setattr(publish, "site_csv", full_disk)
    with pytest.raises(UsageError, match="no space"):
        write_report(store_of(tmp_path / "other", "KCCC"), out)
    assert (out / "index.html").read_bytes() == before
    assert (out / "sites/KAAA.html").exists()


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("{tmp}/store", "is the store itself"),
        ("{tmp}/web", "is not a radcal report"),
        ("{tmp}/web/index.html", "is not a folder"),
        ("{tmp}/web/index.html/below", "is not a folder"),
        ("memory://report", "give a folder or s3://"),
        (" ", "is empty"),
    ],
)
def test_a_wrong_place_is_refused_in_one_line(store, tmp_path, out, message):
    (tmp_path / "web").mkdir()
    (tmp_path / "web/index.html").write_text("mine")
    with pytest.raises(UsageError, match=message):
        write_report(store, out.format(tmp=tmp_path))
    assert (tmp_path / "web/index.html").read_text() == "mine"


def test_fewer_than_one_day_is_refused(store, tmp_path):
    with pytest.raises(UsageError, match="at least 1 day"):
        write_report(store, tmp_path / "report", days=0)


def test_files_in_a_bucket_have_their_content_types(store, bucket):
    filesystem, name = bucket
    assert write_report(store, f"s3://{name}/web/") == f"s3://{name}/web/index.html"
    kinds = {
        "index.html": "text/html",
        "sites/KAAA.html": "text/html",
        "sites/KAAA.csv": "text/csv",
        "assets/radcal-report.css": "text/css",
        "assets/radcal-plotly.min.js": "text/javascript",
    }
    for key, kind in kinds.items():
        assert filesystem.info(f"{name}/web/{key}")["ContentType"] == f"{kind}; charset=utf-8"
    with pytest.raises(UsageError, match="bucket does not exist"):
        write_report(store, f"s3://{name}-absent/web")
