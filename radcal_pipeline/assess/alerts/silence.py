"""A site that has stopped sending volumes."""

from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from radcal_pipeline.assess.alerts.model import Alert, AlertSettings

USUAL_GAP_DAYS = 7
_USUAL_GAPS = 2
_LEAST_HABIT_HOURS = 24


def find_silence(
    site: str,
    begins: datetime,
    volumes: NDArray,
    empty_hours: int,
    others_sent: bool,
    limits: AlertSettings,
) -> Alert | None:
    """`volumes` are hourly from `begins` to the site's last one; `empty_hours` were listed since.

    A site is judged against its own habit, so that a sparse archive raises nothing. Unless other
    sites went on, the rest of its last day is forgiven: that is where any archive ends.
    """
    sent = np.flatnonzero(volumes > 0)
    if not sent.size or np.ptp(sent) < _LEAST_HABIT_HOURS:
        return None
    usual = int(np.diff(sent).max()) - 1
    if empty_hours < max(limits.silent_hours, _USUAL_GAPS * usual, 0 if others_sent else 24):
        return None
    since = begins + timedelta(hours=int(sent[-1]) + 1)
    evidence = f"{empty_hours} h with no volume; its longest gap the week before was {usual} h"
    cause = (
        "the radar or its data feed is down"
        if others_sent
        else "the radar, its feed or the source is down"
    )
    return Alert(
        site=site,
        variable="volumes",
        quantity="data",
        kind="silent",
        start=since.date(),
        size=float(empty_hours),
        units="h",
        open=True,
        severity=1.0,
        evidence=evidence,
        changed_with=(),
        cause=cause,
        message=f"Silent since {since:%Y-%m-%d %H:%M} UTC ({evidence}). Likely cause: {cause}.",
    )
