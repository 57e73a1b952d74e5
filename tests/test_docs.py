import re

import pytest

from benchmarks.measure import figure
from scripts.performance import HEADLINES, recorded
from scripts.reference import pages
from tests.support.data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_reference_tables_are_what_the_code_says():
    outdated = [path.name for path, page in pages() if path.read_text() != page]
    assert not outdated, "run: python -m scripts.reference"


@pytest.mark.parametrize(("name", "work"), [headline[:2] for headline in HEADLINES])
def test_every_figure_for_users_has_been_recorded(name, work):
    assert recorded(name, work), "a row was renamed: mend HEADLINES in scripts/performance.py"


@pytest.mark.parametrize(
    ("value", "target", "shown"),
    [(0.4509, 0.45, "0.451"), (0.44996, 0.45, "0.44996"), (0.45, 0.45, "0.45"), (0.441, 1, "0.44")],
)
def test_a_figure_never_reads_as_its_target_unless_it_is(value, target, shown):
    assert figure(value, target) == shown


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize(
    ("page", "printed"), [("views.md", "(300, 400)"), ("explain.md", "150 [{'rack': 'r3'}]")]
)
def test_the_library_example_runs(capsys, page, printed):
    [code] = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / page).read_text())
    exec(code, {})
    assert printed in capsys.readouterr().out
