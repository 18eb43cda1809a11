"""`correct`: a copy of a volume with its biases, attenuation and blockage removed."""

import os
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from typing import Any

from radcal_pipeline.correction.evidence import Evidence, Result
from radcal_pipeline.correction.propagation import POWERS, Rain, remove_attenuation, remove_blockage
from radcal_pipeline.correction.radar import corrected_radar
from radcal_pipeline.correction.record import Step, corrections_of, left_alone, write_record
from radcal_pipeline.correction.request import (
    LOOKBACK_DAYS,
    MAX_AGE_DAYS,
    Request,
    Sector,
    known_band,
)
from radcal_pipeline.correction.tree import corrected_tree, corrected_wrapper
from radcal_pipeline.correction.volume import CorrectedVolume
from radcal_pipeline.errors import UsageError
from radcal_pipeline.readers.fields import find_fields
from radcal_pipeline.readers.formats.radar_values import is_radar
from radcal_pipeline.readers.identity import site_name
from radcal_pipeline.readers.radar import read_radar
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.settings import Config, Settings
from radcal_pipeline.store.opening import Store

_MOMENTS = {"z_bias": POWERS, "zdr_bias": ("ZDR",)}
# Blockage goes first: it leaves the shape of each ray, and so its attenuation, as it was.
_IN_RAIN = {"blockage": remove_blockage, "attenuation": remove_attenuation}


def correct(
    radar: Any,
    store: str | os.PathLike[str] | Store | Result | None = None,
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
    skip_weak: bool = False,
) -> Any:
    """Remove a radar's biases from a volume, and optionally its attenuation and blockage.

    Parameters
    ----------
    radar : pyart.core.Radar, xarray.DataTree, or a path or URL
        The volume, which is not changed.
    store : path, URL, Store, Explanation or Inspection, optional
        Gives the Z and ZDR biases (dB) and the azimuth offset (deg), which are subtracted. A
        result of `bias`, `explain` or `inspect` must be of the volume's radar. For a volume of
        another day than its own, the value that holds on that day is taken, if there is one.
    site : str, optional
        The radar's name in the store. By default, the volume's own.
    lookback_days : int
        How far back to look when the volume's day has no value.
    max_age_days : float
        A bias whose absolute evidence is older than this is not applied.
    attenuation : {"linear", "zphi"}, optional
        Add back the loss in rain, from PHIDP (Ryzhkov et al. 2018, sections 4 and 5).
    blockage : bool
        Find partly blocked sectors, and restore Z in them.
    sectors : str or pairs of azimuths, optional
        Restore Z only there, clockwise, as in "120-135, 350-10".
    obstacle_km : float
        The range at which blockage begins.
    ceiling_km : float, optional
        The top of the rain above the antenna. By default, under the store's melting layer.
    band : {"S", "C", "X"}, optional
        By default, the volume's.
    alpha_db_per_deg, beta_db_per_deg : float, optional
        The loss of Z and of ZDR for each degree of PHIDP. By default, the band's.
    config : path or mapping, optional
        Settings. By default, the store's.
    skip_weak : bool
        Leave alone a bias that is doubtful, or within two errors of zero.

    Returns
    -------
    pyart.core.Radar or xarray.DataTree
        A copy of the same kind; a path gives a Radar. `radcal_corrections`, in its `metadata` or
        `attrs`, says in JSON what was applied, and why the rest was not.

    Raises
    ------
    UsageError
        If an option is invalid, or the volume is corrected already: no step is applied twice.

    Examples
    --------
    >>> import json
    >>> from radcal_pipeline import correct, run, simulate
    >>> faults, rain = simulate.Faults(zdr_db=0.5), simulate.Rain()
    >>> path = simulate.write_volume("archive", simulate.Radar(), "2025-04-01T06:00", faults, rain)
    >>> _ = run("store.zarr", "archive", workers=0)
    >>> radar = correct(path, "store.zarr")
    >>> round(json.loads(radar.metadata["radcal_corrections"])["zdr_bias"]["amount"], 1)
    0.5
    """
    is_path = isinstance(radar, str | os.PathLike)
    if not (is_radar(radar) or is_path or hasattr(radar, "subtree")):
        raise UsageError(
            "correct needs a Py-ART Radar, an xradar DataTree or a path, "
            f"and was given a {type(radar).__name__}"
        )
    if not isinstance(store, str | os.PathLike | Store | Result | None):
        raise UsageError(
            "correct needs the store's path or URL, or open_store(url) with no group, or a result "
            f"of bias, explain or inspect, and was given a {type(store).__name__}"
        )
    request = Request.of(locals())
    store = store if store is None or isinstance(store, Store | Result) else Store(store)
    if isinstance(store, Store):
        store.warn_if_outdated()
    settings = settings_for(store, config)
    steps = partial(apply_corrections, store=store, request=request, settings=settings)
    reader = settings[ReaderSettings]
    if is_path:
        return corrected_radar(read_radar(radar, settings), steps, reader, share=True)
    if not is_radar(radar):
        return corrected_tree(radar, steps, reader)
    if hasattr(radar, "xradar"):
        return corrected_wrapper(radar, steps, reader)
    return corrected_radar(radar, steps, reader)


def settings_for(store: Store | Result | None, config: Config | None) -> Settings:
    """Those given, or else the store's own, which name the fields as they were when measured."""
    if config is None and isinstance(store, Result):
        return store._settings
    if config is None:
        return Settings.of(store.manifest.settings if isinstance(store, Store) else {})
    return Settings.of(config)


def apply_corrections(
    volume: CorrectedVolume, store: Store | Result | None, request: Request, settings: Settings
) -> None:
    """No step is taken twice. If that leaves none to take, it raises `UsageError`."""
    reader = settings[ReaderSettings]
    names = find_fields(volume, reader.fields)
    header, evidence = volume.header, None
    if store is not None:
        evidence = Evidence(store, site_name(request.site), header, _time(volume), settings)
    earlier = {name: step for name, step in corrections_of(volume).items() if step["applied"]}

    in_rain = [name for name in _IN_RAIN if getattr(request, name) and name not in earlier]
    if in_rain:
        if "PHIDP" not in names or not names.keys() & set(POWERS):
            raise UsageError(f"{in_rain[0]} needs Z and PHIDP, and the volume lacks one")
        band = request.band or header.band or reader.band or (evidence.band if evidence else None)
        rain = Rain(volume, names, known_band(band), _ceiling_km(request, evidence, in_rain[0]))

    steps = {}
    for name in ("z_bias", "zdr_bias", "sun_azimuth_offset"):
        if evidence and name not in earlier:
            step = evidence.bias(name, request)
            steps[name] = _remove_bias(volume, names, name, step)
    for name in in_rain:
        steps[name] = _IN_RAIN[name](rain, request)
    if earlier and not any(step["applied"] for step in steps.values()):
        raise UsageError(
            f"the volume is already corrected for {', '.join(earlier)}, and there is nothing to "
            "add; to correct it afresh, start from the original"
        )
    write_record(volume, earlier, steps)


def _time(volume: CorrectedVolume) -> datetime:
    if isinstance(time := volume.header.time.astype("datetime64[ms]").item(), datetime):
        return time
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


def _remove_bias(volume: CorrectedVolume, names: dict[str, str], name: str, step: Step) -> Step:
    if name not in _MOMENTS:
        if not step["applied"]:
            return step
        volume.turn(step["amount"], name)
        return step | {"fields": ["azimuth"]}
    fields = [names[moment] for moment in _MOMENTS[name] if moment in names]
    if not fields:
        return left_alone(f"the volume has no field known as {_MOMENTS[name][0]}")
    if not step["applied"]:
        return step
    for field in fields:
        volume.subtract(field, step["amount"], name)
    return step | {"fields": fields}
