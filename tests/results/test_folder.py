import pytest

from vlbmarket import InputError
from vlbmarket.folder import OutputFolder, file_name


def write(folder, name, text):
    with folder.writing(name) as path:
        path.write_text(text)


def test_an_interrupted_write_leaves_the_old_file_and_it_stays_ours(tmp_path):
    folder = OutputFolder(tmp_path)
    write(folder, "a.csv", "old")
    with pytest.raises(KeyboardInterrupt), folder.writing("a.csv") as path:
        path.write_text("half")
        raise KeyboardInterrupt
    assert (tmp_path / "a.csv").read_text() == "old"
    write(folder, "a.csv", "new")
    assert (tmp_path / "a.csv").read_text() == "new"


def test_a_file_that_the_user_edited_is_neither_replaced_nor_removed(tmp_path):
    folder = OutputFolder(tmp_path)
    for name in ("edited.svg", "stale.svg", "current.svg"):
        write(folder, name, "ours")
    (tmp_path / "edited.svg").write_text("mine")
    with pytest.raises(InputError, match="has been edited"):
        write(folder, "edited.svg", "ours")
    folder.finish(["current.svg"], "1")
    assert {path.name: path.read_text() for path in tmp_path.glob("*.svg")} == {
        "edited.svg": "mine",
        "current.svg": "ours",
    }


def test_names_become_distinct_harmless_components():
    names = ["base", "Base", "..", "a/b", "a b", "a-b", "con", "東京", "大阪", "x" * 200]
    components = [file_name(name) for name in names]
    assert components[0] == "base"
    assert len({component.lower() for component in components}) == len(names)
    assert all(
        c.replace("-", "").isalnum() and c.isascii() and len(c) < 60 and c != "con" for c in components
    )
