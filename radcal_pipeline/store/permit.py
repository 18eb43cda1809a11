"""Moved: import from the modules below."""

# ruff: noqa: F401
from radcal_pipeline.store.lease import Permit, permit_for_run, workers_write
