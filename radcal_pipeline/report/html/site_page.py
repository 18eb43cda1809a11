"""What a site's page is made from."""

from collections.abc import Sequence
from typing import Any

from radcal_pipeline.assess.neighbours.matching import PairSettings
from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.report.html import (
    coverage,
    equipment,
    evidence,
    neighbours,
    quantities,
    timelines,
    trends,
    weather,
)
from radcal_pipeline.report.html.history import HOURLY
from radcal_pipeline.report.html.reported import settings_of
from radcal_pipeline.report.html.scatters import satellite_scatters
from radcal_pipeline.report.html.summary import Summary
from radcal_pipeline.settings import Settings
from radcal_pipeline.store.files import Files

_PANELS = {
    "measured": quantities.MEASURED,
    "surroundings": equipment.SURROUNDINGS,
    "reported": equipment.REPORTED,
}
_MONTHLY = [each for each in quantities.MEASURED if each is not quantities.SUN_POWER]


def site_values(
    files: Files, summary: Summary, links: Sequence[neighbours.Link], settings: Settings
) -> dict[str, Any]:
    history, tolerances = summary.history, settings[Tolerances]
    sources = files, history, settings
    monthly = {each: trends.by_month(history, each, tolerances) for each in _MONTHLY}
    return {
        "summary": summary,
        "window_days": trends.WINDOW_DAYS,
        "monthly": {quantity: months for quantity, months in monthly.items() if months},
        "months": sorted({month for months in monthly.values() for month in months}, reverse=True),
        "settings": settings_of(history),
        "links": links,
        "yields": coverage.yields(history),
        "troubles": coverage.troubles(files, history),
        "most_troubles": coverage.MOST_OBJECTS,
        "data": {
            **{
                part: [timelines.daily_panel(summary, each, tolerances) for each in members]
                for part, members in _PANELS.items()
            },
            "hourly": timelines.hourly_panels(summary, HOURLY, tolerances),
            "visits": timelines.visits(summary),
            "coverage": timelines.coverage(summary),
            "profile": weather.height_profile(*sources),
            "ripple": weather.zdr_by_azimuth(*sources),
            "histogram": evidence.clutter_histogram(*sources),
            "map": evidence.clutter_map(*sources),
            "sun": evidence.sun_hits(*sources),
            "noise": evidence.noise_by_azimuth(files, history),
            "scatters": [
                *neighbours.scatters(files, history, links, settings[PairSettings]),
                *satellite_scatters(*sources),
            ],
        },
    }
