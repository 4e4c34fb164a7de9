"""Write files atomically, and never lose a file that someone else made or changed."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from uuid import uuid4

from vlbmarket.base.errors import InputError, warn

_SAMPLE_BYTES = 2**22
_STAMP = "complete-"  # the start of the name of a file in the record; a fingerprint follows


@contextmanager
def atomic(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """A temporary path that replaces `path` when the block succeeds. A reader sees all of a file or none."""
    scratch = (scratch or path.parent).absolute()  # pyarrow takes a relative path with a colon for a URI
    scratch.mkdir(parents=True, exist_ok=True)
    temporary = scratch / f"unfinished-{uuid4().hex}{path.suffix}"
    try:
        yield temporary
        _flush(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    """Or a power cut could leave the new name on a file without its contents."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def require_folder(path: Path) -> None:
    for parent in (path, *path.parents):
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent}: is a file, but the results need a folder there; change `output`")


def file_name(name: str) -> str:
    """A user's name as one harmless path component. Names that had to change get a hash, and stay distinct."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    plain = re.sub(r"[^a-z0-9_]+", "-", letters).strip("-")[:40]
    if plain == name and not re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", plain):  # Windows reserves these
        return plain
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("-")


class OutputFolder:
    """A folder that we share with the user. A hidden record in it tells our files from theirs by content."""

    def __init__(self, path: Path) -> None:
        self.path, self._record = path, path / ".vlbmarket"

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Like `atomic`. The file is on record before it appears, so a crash cannot orphan it."""
        require_folder(self.path)
        with atomic(self.path / name, self._record) as temporary:
            yield temporary
            self._entry(name, temporary).touch()
            _flush(temporary)  # first, so that no time passes between the next look and the renaming
            if os.path.lexists(self.path / name) and not self._is_ours(name):
                self._move_aside(self.path / name)

    def origin(self) -> str | None:
        """The fingerprint of what the folder was made from, if it was finished and has not been begun again."""
        return next((stamp.name.removeprefix(_STAMP) for stamp in self._record.glob(f"{_STAMP}*")), None)

    def is_complete(self, names: Collection[str], fingerprint: str) -> bool:
        """Whether these files were made from these inputs, and are as they were written."""
        return self.origin() == fingerprint and all(map(self._is_ours, names))

    def has_record(self) -> bool:
        return self._record.is_dir()

    def begin(self, unless_from: str | None = None) -> None:
        """Withdraw the stamp, before the first file changes. One with the fingerprint `unless_from` stays."""
        for stamp in self._record.glob(f"{_STAMP}*"):
            if stamp.name != f"{_STAMP}{unless_from}":
                stamp.unlink(missing_ok=True)

    def finish(self, names: Collection[str], fingerprint: str) -> None:
        """Remove our files other than `names`, tidy the record, and stamp the folder."""
        self.clear(keep=names)
        self._record.mkdir(parents=True, exist_ok=True)
        (self._record / f"{_STAMP}{fingerprint}").touch()

    def clear(self, keep: Collection[str] = ()) -> None:
        """Remove our files, except those to keep. The folder goes too if that leaves it empty."""
        if not self._record.is_dir():
            return
        for entry in list(self._record.iterdir()):
            name = entry.name.rpartition("@")[0]
            is_current = bool(name) and self._is_ours(name) and entry == self._entry(name, self.path / name)
            if is_current and name in keep:
                continue
            if is_current:
                (self.path / name).unlink()
            if name or entry.name.startswith((_STAMP, "unfinished-")):
                entry.unlink()
        for folder in (self._record, self.path):
            if not any(folder.iterdir()):
                folder.rmdir()

    def _move_aside(self, path: Path) -> None:
        names = (path.with_stem(f"{path.stem}.yours-{number}") for number in count(1))
        aside = path.rename(next(name for name in names if not os.path.lexists(name)))
        warn(f"{path} was edited or is not vlbmarket's, so it has been moved aside to {aside.name}")

    def _is_ours(self, name: str) -> bool:
        path = self.path / name
        return path.is_file() and not path.is_symlink() and self._entry(name, path).exists()

    def _entry(self, name: str, content: Path) -> Path:
        """Size, head and tail identify a file well enough, and cost little for a table of gigabytes."""
        size = content.stat().st_size
        with content.open("rb") as file:
            digest = hashlib.sha256(file.read(_SAMPLE_BYTES))
            file.seek(max(file.tell(), size - _SAMPLE_BYTES))
            digest.update(file.read())
        return self._record / f"{name}@{size}-{digest.hexdigest()[:16]}"
