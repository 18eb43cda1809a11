"""Moved: import from the modules below."""

# ruff: noqa: F401
from radcal_pipeline.store.manifest import is_current, schema_digest
from radcal_pipeline.store.writer import write_layout
