"""Moved: import from the modules below."""

# ruff: noqa: F401
from radcal_pipeline.store.manifest import IDENTIFIERS_KEY, read_register, site_in_store
