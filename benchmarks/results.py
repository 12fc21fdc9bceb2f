"""Where the benchmarks put what they find."""

from pathlib import Path

RESULTS = Path(__file__).parent / "results"
DOCS = Path(__file__).parents[1] / "docs"


def put_table(page: Path, part: str, markdown: str) -> None:
    """Replaces what stands between the part's two marks in the page."""
    start, end = f"<!-- table: {part} -->\n", "\n<!-- end of table -->"
    before, rest = page.read_text().split(start)
    page.write_text(before + start + markdown + rest[rest.index(end) :])
