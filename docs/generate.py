"""Write the pages that are derived from the code: `python docs/generate.py`."""

import json
from pathlib import Path

from radcal_pipeline.settings import SECTIONS, Settings
from radcal_pipeline.store.schema import outline

DOCS = Path(__file__).parent
MARK = "<!-- The tables below are written by `make docs`. -->"


def settings_tables() -> str:
    """TOML that gives the defaults. A key without one is a comment."""
    tables = []
    for name, defaults in Settings.of({}).as_tables().items():
        lines, kind = [f"[{name}]"], SECTIONS[name]
        for key, default in defaults.items():
            entry = f"# {key}" if default is None else f"{key} = {json.dumps(default)}"
            fixed = "*" * kind.shapes_cubes(key)
            lines.append(f"{entry:<32} #{fixed} {kind.model_fields[key].description}")
        tables += ["\n".join(lines)] * bool(defaults)
    return "\n```toml\n" + "\n\n".join(tables) + "\n```\n"


if __name__ == "__main__":
    (DOCS / "schema.txt").write_text("\n".join([*outline(), ""]))
    page = DOCS / "settings.md"
    page.write_text(f"{page.read_text().partition(MARK)[0]}{MARK}\n{settings_tables()}")
