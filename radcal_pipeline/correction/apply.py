"""`correct`: a copy of a volume with its biases, attenuation and blockage removed."""

import os
from collections.abc import Iterable
from functools import partial
from typing import Any

from radcal_pipeline.correction.radar import corrected_radar
from radcal_pipeline.correction.request import LOOKBACK_DAYS, MAX_AGE_DAYS, Request, Sector
from radcal_pipeline.correction.steps import settings_for, take_steps
from radcal_pipeline.correction.tree import corrected_tree, corrected_wrapper
from radcal_pipeline.errors import UsageError
from radcal_pipeline.readers.radar import read_radar
from radcal_pipeline.readers.settings import ReaderSettings
from radcal_pipeline.settings import Config
from radcal_pipeline.store.opening import Store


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
    """A corrected copy of a Py-ART Radar or an xradar DataTree. A path or URL gives a Radar.

    `radcal_corrections`, in the Radar's `metadata` or the tree's `attrs`, says what was done.

    From `store` come the Z, ZDR and azimuth biases of `site` (by default the radar's own) on the
    volume's day, or up to `lookback_days` earlier. One that is missing, or rests on evidence
    more than `max_age_days` old, is not applied.

    `attenuation` is "linear" or "zphi". `blockage` restores Z in the `sectors` named, or in those
    it finds, from `obstacle_km` outwards. Both use the rain under `ceiling_km` above the antenna,
    by default from the store's melting layer, and the coefficients of `band`.

    No step is applied twice. If that leaves nothing to apply, it raises `UsageError`.
    """
    is_radar = all(hasattr(radar, name) for name in ("fields", "metadata", "iter_slice"))
    is_path = isinstance(radar, str | os.PathLike)
    if not (is_radar or is_path or hasattr(radar, "subtree")):
        raise UsageError(
            "correct needs a Py-ART Radar, an xradar DataTree or a path, "
            f"and was given a {type(radar).__name__}"
        )
    if not isinstance(store, str | os.PathLike | Store | None):
        raise UsageError(
            "correct needs the store's path or URL, or open_store(url) with no group, "
            f"and was given a {type(store).__name__}"
        )
    request = Request(
        site=site,
        lookback_days=lookback_days,
        max_age_days=max_age_days,
        attenuation=attenuation,
        blockage=blockage,
        sectors=sectors,
        obstacle_km=obstacle_km,
        ceiling_km=ceiling_km,
        band=band,
        alpha_db_per_deg=alpha_db_per_deg,
        beta_db_per_deg=beta_db_per_deg,
    )
    request.require_work(store is not None)
    store = store if store is None or isinstance(store, Store) else Store(store)
    settings = settings_for(store, config)
    steps = partial(take_steps, store=store, request=request, settings=settings)
    limits = settings[ReaderSettings]
    if is_path:
        return corrected_radar(read_radar(radar, settings), steps, limits, share=True)
    if not is_radar:
        return corrected_tree(radar, steps, limits)
    if hasattr(radar, "xradar"):
        return corrected_wrapper(radar, steps, limits)
    return corrected_radar(radar, steps, limits)
