"""Moved: import from the modules below."""

# ruff: noqa: F401
from radcal_pipeline.store.cubes import read_cells
from radcal_pipeline.store.series import PAIR_DAYS as DAYS
from radcal_pipeline.store.series import PairTable
