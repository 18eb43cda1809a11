"""`correct`: a copy of a Py-ART Radar with its biases, attenuation and blockage removed."""

import os
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from radcal_pipeline.assess.tolerances import Tolerances
from radcal_pipeline.correction import variables
from radcal_pipeline.correction.evidence import BIASES, Evidence
from radcal_pipeline.correction.propagation import POWERS, Rain, remove_attenuation, remove_blockage
from radcal_pipeline.correction.record import Step, corrections_of, left_alone, write_record
from radcal_pipeline.correction.request import (
    LOOKBACK_DAYS,
    MAX_AGE_DAYS,
    Request,
    Sector,
    known_band,
    parse_sectors,
)
from radcal_pipeline.errors import BadDataError, UsageError
from radcal_pipeline.readers.fields import find_fields
from radcal_pipeline.readers.foreign.radar_values import band_of_radar, ray_times, site_of
from radcal_pipeline.readers.limits import ReaderLimits
from radcal_pipeline.readers.sites import site_name
from radcal_pipeline.settings import Config, Settings
from radcal_pipeline.store.opening import Store

_MOMENTS = {"z_bias": POWERS, "zdr_bias": ("ZDR",)}
# Blockage goes first: it leaves the shape of each ray, and so its attenuation, as it was.
_IN_RAIN = {"blockage": remove_blockage, "attenuation": remove_attenuation}


def correct(
    radar: Any,
    store: str | os.PathLike[str] | Store | None = None,
    *,
    site: str | None = None,
    lookback_days: int = LOOKBACK_DAYS,
    max_age_days: float = MAX_AGE_DAYS,
    attenuation: str | None = None,
    blockage: bool = False,
    sectors: str | Iterable[str | Sector] | None = None,
    obstacle_km: float = 0.0,
    ceiling_km: float | None = None,
    band: str | None = None,
    alpha_db_per_deg: float | None = None,
    beta_db_per_deg: float | None = None,
    config: Config | None = None,
) -> Any:
    """A corrected copy of a Py-ART Radar. `metadata["radcal_corrections"]` says what was done.

    From `store` come the Z, ZDR and azimuth biases of `site` (by default the radar's own) on the
    volume's day, or up to `lookback_days` earlier. One that is missing, or rests on evidence
    more than `max_age_days` old, is not applied.

    `attenuation` is "linear" or "zphi". `blockage` restores Z in the `sectors` named, or in those
    it finds, from `obstacle_km` outwards. Both use the rain under `ceiling_km` above the antenna,
    by default from the store's melting layer, and the coefficients of `band`.

    No step is applied twice. If that leaves nothing to apply, it raises `UsageError`.
    """
    if not all(hasattr(radar, name) for name in ("fields", "metadata", "iter_slice")):
        raise UsageError(f"correct needs a Py-ART Radar, and was given a {type(radar).__name__}")
    if not isinstance(store, str | os.PathLike | Store | None):
        raise UsageError(
            "correct needs the store's path or URL, or open_store(url) with no group, "
            f"and was given a {type(store).__name__}"
        )
    request = Request(
        lookback_days=lookback_days,
        max_age_days=max_age_days,
        attenuation=attenuation,
        blockage=blockage,
        sectors=() if sectors is None else parse_sectors(sectors),
        obstacle_km=obstacle_km,
        ceiling_km=ceiling_km,
        alpha_db_per_deg=alpha_db_per_deg,
        beta_db_per_deg=beta_db_per_deg,
    )
    if store is None and not (request.attenuation or request.blockage):
        raise UsageError("there is nothing to correct; give --store, --attenuation or --blockage")
    store = store if store is None or isinstance(store, Store) else Store(store)
    settings = settings_for(store, config)
    reader, names = settings[ReaderLimits], find_fields(radar, settings[ReaderLimits].fields)
    site = site_name(site) or site_of(radar) or reader.site or ""
    evidence = Evidence(store, site, _time(radar)) if store else None
    earlier = {name: step for name, step in corrections_of(radar).items() if step["applied"]}

    in_rain = [name for name in _IN_RAIN if getattr(request, name) and name not in earlier]
    if in_rain:
        if "PHIDP" not in names or not names.keys() & set(POWERS):
            raise UsageError(f"{in_rain[0]} needs Z and PHIDP, and the volume lacks one")
        band = band or band_of_radar(radar) or reader.band or (evidence.band if evidence else None)
        band_and_ceiling = known_band(band), _ceiling_km(request, evidence, in_rain[0])

    result, steps = variables.copy_of(radar), {}
    for name in BIASES:
        if evidence and name not in earlier:
            step = evidence.bias(name, request, settings[Tolerances])
            steps[name] = _remove_bias(result, names, name, step)
    for name in in_rain:
        steps[name] = _IN_RAIN[name](Rain(result, names, *band_and_ceiling), request)
    if earlier and not any(step["applied"] for step in steps.values()):
        raise UsageError(
            f"the volume is already corrected for {', '.join(earlier)}, and there is nothing to "
            "add; to correct it afresh, start from the original"
        )
    variables.drop_limits(result)
    write_record(result, earlier, steps)
    return result


def settings_for(store: Store | None, config: Config | None) -> Settings:
    """Those given, or else the store's own, which name the fields as they were when measured."""
    if config is None:
        return Settings.of(store.manifest.settings if store else {})
    return Settings.of(config)


def _time(radar: Any) -> datetime:
    """Of the first ray."""
    with suppress(BadDataError, ValueError, OverflowError):
        times = ray_times(radar)
        if isinstance(first := times[~np.isnat(times)].min().item(), datetime):
            return first
    raise UsageError("the volume has no usable time, so no day's bias can be chosen")


def _ceiling_km(request: Request, evidence: Evidence | None, step: str) -> float:
    if request.ceiling_km is not None:
        return request.ceiling_km
    if evidence is None:
        cause = "no store was given"
    elif (ceiling_km := evidence.ceiling_km()) is None:
        cause = "the store has no melting layer for this site and day, so the echo may be snow"
    elif ceiling_km <= 0:
        cause = "the store's melting layer is almost at the ground"
    else:
        return ceiling_km
    raise UsageError(
        f"{step} holds only in rain, and {cause}; give --ceiling-km, the top of the rain above "
        "the antenna"
    )


def _remove_bias(radar: Any, names: dict[str, str], name: str, step: Step) -> Step:
    if name not in _MOMENTS:
        if not step["applied"]:
            return step
        variables.turn(radar, step["amount"], name)
        return step | {"fields": ["azimuth"]}
    fields = [names[moment] for moment in _MOMENTS[name] if moment in names]
    if not fields:
        return left_alone(f"the volume has no field known as {_MOMENTS[name][0]}")
    if not step["applied"]:
        return step
    for field in fields:
        variables.add(radar.fields[field], -step["amount"], name)
    return step | {"fields": fields}
