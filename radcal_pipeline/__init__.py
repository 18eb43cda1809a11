"""Calibration monitoring for weather radar networks.

The names here are the public API. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from radcal_pipeline.errors import BadDataError, RadcalError, TransientError, UsageError

if TYPE_CHECKING:
    from radcal_pipeline.answers.bias import bias
    from radcal_pipeline.answers.results import Estimate, Explanation, Inspection, explain, inspect
    from radcal_pipeline.answers.volumes import read_volume
    from radcal_pipeline.correction.apply import correct
    from radcal_pipeline.methods.sun.fit import SunFit
    from radcal_pipeline.methods.sun.table import fit_sun
    from radcal_pipeline.pipeline.reduce.update import reduce
    from radcal_pipeline.pipeline.result import RunResult
    from radcal_pipeline.pipeline.run import run
    from radcal_pipeline.report.alert_table import alerts
    from radcal_pipeline.self_report import alarm_words, operability_words
    from radcal_pipeline.store.opening import Store, open_store
    from radcal_pipeline.volume import Volume

__version__ = "0.2.0"
__all__ = [
    "BadDataError",
    "Estimate",
    "Explanation",
    "Inspection",
    "RadcalError",
    "RunResult",
    "Store",
    "SunFit",
    "TransientError",
    "UsageError",
    "Volume",
    "alarm_words",
    "alerts",
    "bias",
    "correct",
    "explain",
    "fit_sun",
    "inspect",
    "open_store",
    "operability_words",
    "read_volume",
    "reduce",
    "run",
]

# Imported on first use, so that `radcal --help` does not wait for NumPy.
_HOMES = {
    "Estimate": "answers.results",
    "Explanation": "answers.results",
    "Inspection": "answers.results",
    "RunResult": "pipeline.result",
    "Store": "store.opening",
    "SunFit": "methods.sun.fit",
    "Volume": "volume",
    "alarm_words": "self_report",
    "alerts": "report.alert_table",
    "bias": "answers.bias",
    "correct": "correction.apply",
    "explain": "answers.results",
    "fit_sun": "methods.sun.table",
    "inspect": "answers.results",
    "open_store": "store.opening",
    "operability_words": "self_report",
    "read_volume": "answers.volumes",
    "reduce": "pipeline.reduce.update",
    "run": "pipeline.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
