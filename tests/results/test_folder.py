import os

import pytest

from vlbmarket import VlbWarning
from vlbmarket.base.folder import OutputFolder, atomic, file_name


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


def test_a_file_that_the_user_edited_is_moved_aside_or_left(tmp_path):
    folder = OutputFolder(tmp_path)
    for name in ("edited.svg", "stale.svg", "stale and edited.svg"):
        write(folder, name, "ours")
    (tmp_path / "stale and edited.svg").write_text("mine")
    for number in (1, 2):
        moved = pytest.warns(VlbWarning, match=f"moved aside to edited.yours-{number}.svg")
        with moved, folder.writing("edited.svg") as path:
            path.write_text("ours")
            (tmp_path / "edited.svg").write_text(f"mine {number}")
    folder.finish(["edited.svg"], "1")
    assert {path.name: path.read_text() for path in tmp_path.glob("*.svg")} == {
        "edited.svg": "ours",
        "edited.yours-1.svg": "mine 1",
        "edited.yours-2.svg": "mine 2",
        "stale and edited.svg": "mine",
    }


def test_a_file_is_on_the_disk_before_it_has_its_name(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda file: flushed.append((os.fstat(file).st_size, path.exists())))
    path = tmp_path / "a"
    with atomic(path) as temporary:
        temporary.write_text("whole")
    assert flushed == [(5, False)]


def test_names_become_distinct_harmless_components():
    names = ["base", "Base", "..", "a/b", "a b", "a-b", "con", "東京", "大阪", "x" * 200]
    components = [file_name(name) for name in names]
    assert components[0] == "base"
    assert len({component.lower() for component in components}) == len(names)
    assert all(
        c.replace("-", "").isalnum() and c.isascii() and len(c) < 60 and c != "con" for c in components
    )
