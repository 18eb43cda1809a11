"""Renew the table of the 10.7 cm solar flux that radcal ships.

    python scripts/renew_solar_flux.py FILE...

Each file is one that `solar_flux.table` takes, such as Penticton's fluxtable.txt or CelesTrak's
SW-All.txt. Its days replace or extend those of the table. The script downloads nothing.
"""

import argparse
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from radcal_pipeline.assess.solar.flux_table import SHIPPED, read_flux
from radcal_pipeline.errors import UsageError

FIRST_DAY = date(2011, 1, 1)  # the first WSR-88Ds had dual polarisation that year
HEADING = """\
# The sun's observed radio emission at 10.7 cm, in sfu, with flares and short gaps interpolated.
# Measured at Penticton by the National Research Council Canada and Natural Resources Canada,
# and distributed by CelesTrak (celestrak.org/SpaceData). Made by scripts/renew_solar_flux.py.
date,f107_obs
"""


def renewed(held: str, files: list[Path]) -> str:
    """The table's text, with a row for every day from its first, as `shipped_flux` needs."""
    rows = (line.split(",") for line in held.splitlines() if line[:1].isdigit())
    sfu = {date.fromisoformat(day): float(value) for day, value in rows}
    for path in files:
        first, values = read_flux(path)
        days = np.flatnonzero(np.isfinite(values)).tolist()
        sfu |= {first + timedelta(day): values[day] for day in days}
    days = (FIRST_DAY + timedelta(n) for n in range((max(sfu) - FIRST_DAY).days + 1))
    return HEADING + "".join(f"{day},{sfu.get(day, np.nan):.1f}\n" for day in days)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    try:
        text = renewed(SHIPPED.read_text() if SHIPPED.exists() else "", parser.parse_args().files)
    except UsageError as error:
        sys.exit(str(error))
    SHIPPED.write_text(text, newline="\n")
    print(f"{SHIPPED.name} now runs from {FIRST_DAY} to {text.splitlines()[-1][:10]}.")
