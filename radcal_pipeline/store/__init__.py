"""The Zarr store: its schema, ledger and leases, and how it is written and opened.

- `days/SITE/N`: Whoever writes that site-day. Days 64 apart share one, so that the files stay few.
  One write.
- `cubes`: A driver that changes the root: a new site, year or setting. That change.
- `series`: The driver of a reduce. The whole reduce.
- `chunks/...`: A step of the reduce. That step.

So runs on different sites read and write at the same time. They take turns to reduce, since
neighbours and the sun tie all sites together.

Before a worker touches the store, it must find its run's token there (`store/lease.py`). This shows
that the store's name means the same place to both, and that the run has not ended. A worker that
cannot find the token or cannot write hands its results to the driver, which writes them and logs
the cause. Operations says what workers need.

For each kind of file, what shows a change, what shows its loss, and what a repair does:

- The root, `zarr.json`: Its checksum, in `spare/root.json`. The spare, or any data. Restores it.
- Other metadata, coordinates: The root. The root. Makes them again.
- A chunk of a series: Zarr's `crc32c` codec. `inventory/`, which lists them. Makes the series
  again.
- A chunk of a cube: That codec. The ledger has the same checksum, so no other site's chunk passes
  for it. The ledger. Marks its method, and those that build on it, for reading again.
- A day of the ledger: A `crc32c` member, first in its JSON. The daily series. Marks the day for
  reading again.
- Any other record: The same. Its copy in `spare/`. Restores it.
"""
