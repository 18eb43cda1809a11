"""Prefect flows, thin over `run` and `reduce`, and the means to serve them."""

import os

# Prefect's client and server each report their use unless told not to.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")

# A proxy cannot reach this machine's own Prefect server, and its clients would send to it anyway.
if any(value for name, value in os.environ.items() if name.lower().endswith("_proxy")):
    _direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if _direct != "*":
        _hosts = dict.fromkeys([*filter(None, _direct.split(",")), "127.0.0.1", "localhost"])
        os.environ.update(dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join(_hosts)))
