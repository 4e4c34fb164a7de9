"""Paths, patterns and lists of them."""

import pytest

from vlbmarket.base.errors import InputError
from vlbmarket.sources.common.inputs import expand


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "data [2031]"
    (folder / "old.csv").mkdir(parents=True)
    for name in ("b.csv", "a.csv", "a.csv.gz", "c[1].csv", "~$a.csv", ".a.csv", "old.csv/d.csv"):
        (folder / name).touch()
    return folder


@pytest.mark.parametrize(
    ("patterns", "names"),
    [
        (["*.csv"], ["a.csv", "b.csv", "c[1].csv"]),
        (["c[1].csv"], ["c[1].csv"]),
        (["b.csv", "[ab].csv*"], ["b.csv", "a.csv", "a.csv.gz"]),
        (["**/d.csv"], ["d.csv"]),
    ],
)
def test_patterns_give_each_visible_file_once(folder, patterns, names):
    assert [file.name for file in expand([folder / pattern for pattern in patterns], "files")] == names


def test_a_pattern_without_a_match_is_named(folder):
    with pytest.raises(InputError, match=r"market.files: no file matches .*\*\.xlsx"):
        expand(folder / "*.xlsx", "market.files")
