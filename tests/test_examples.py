"""Every example in a docstring runs as a user would paste it, in an empty folder."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

import radcal_pipeline

ROOT = Path(__file__).parents[1]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "radcal_pipeline").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    module = import_module(name)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(module):
        if example.name.rpartition(".")[2] in radcal_pipeline.__all__:
            example.globs.clear()  # only an inner function's example may lean on its module
        (tmp_path / example.name).mkdir()
        monkeypatch.chdir(tmp_path / example.name)
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
