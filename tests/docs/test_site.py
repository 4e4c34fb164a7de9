"""The site's settings and hooks, on a small project. `make docs` builds the real one."""

import shutil
from pathlib import Path

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


@pytest.fixture
def site_of(tmp_path):
    def site(page):
        shutil.copy(ROOT / "mkdocs.yml", tmp_path)
        shutil.copytree(ROOT / "docs/site", tmp_path / "docs/site")
        (tmp_path / "config").mkdir()
        files = {
            "README.md": "# Home\n\n## Limits\n\nSee [the page](docs/page.md#page).",
            "config/README.md": "# Studies\n\n[One](study.yaml)",
            "config/study.yaml": "output: <results>",
            "docs/page.md": f"# Page\n\n{page}\n",
        }
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        build(
            load_config(
                str(tmp_path / "mkdocs.yml"), nav=["index.md", "page.md"], plugins=["search"], watch=[]
            )
        )
        return lambda name: (tmp_path / "site" / name).read_text(encoding="utf-8")

    return site


def test_links_lead_to_the_readme_and_to_files_outside_docs(site_of):
    read = site_of("[a](../README.md#limits), [`b`](../config/README.md) and `[c](../README.md)`")
    assert 'href="page.html#page"' in read("index.html")
    assert 'href="index.html#limits"' in read("page.html")
    assert 'href="repository/config/index.html"' in read("page.html")
    assert "<code>[c](../README.md)</code>" in read("page.html")
    assert "&lt;results&gt;" in read("repository/config/study.yaml.html")


def test_formulas_become_mathml_and_money_stays_text(site_of):
    page = site_of("$a < b$ costs 5 $ or 6 $.\n\n$$\nx_t\n$$\n\n```math\n\\frac{1}{2}\n```")("page.html")
    assert page.count('display="inline"') == 1 and page.count('display="block"') == 2
    assert "<mfrac>" in page and "costs 5 $ or 6 $." in page and "arithmatex" not in page


@pytest.mark.parametrize("link", ["gone.md", "../config/gone.yaml", "../README.md#gone", "#gone"])
def test_a_broken_link_fails_the_build(site_of, link):
    with pytest.raises(Abort, match="1 warnings in strict mode"):
        site_of(f"[text]({link})")
