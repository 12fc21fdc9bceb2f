import re
import shlex
from pathlib import Path

import pytest

from tests.surface import options_by_command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_commands_use_options_that_exist(page):
    known = options_by_command()
    text = page.read_text().replace("\\\n", " ")
    for command, rest in re.findall(r"(?:^|[` ])hovermesh (\w+)( [^`\n#|]*)", text, re.MULTILINE):
        options = {word.strip("[].,") for word in shlex.split(rest) if re.match(r"\[?--[a-z]", word)}
        assert options <= {*known.get(command, ()), "--help"}, f"hovermesh {command}{rest}"


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
