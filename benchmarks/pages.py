"""Put a benchmark's table into docs/accuracy.md."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def replace_table(benchmark, lines):
    """Replace the table that follows the benchmark's marker."""
    page, marker = DOCS / "accuracy.md", f"<!-- python -m benchmarks.{benchmark} --write -->\n\n"
    before, found, rest = page.read_text(encoding="utf-8").partition(marker)
    assert found, f"{page} has no marker for {benchmark}"
    page.write_text(
        before + marker + "\n".join(lines) + "\n" + re.sub(r"^(\|.*\n)*", "", rest), encoding="utf-8"
    )
