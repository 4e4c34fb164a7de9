"""A study from several config files and overrides, as a command line or a parent workflow gives them."""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike, fspath
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from vlbmarket.base.errors import InputError
from vlbmarket.config.base import TextFrom
from vlbmarket.config.study import Study, merged, read_config, study_from
from vlbmarket.config.yaml_file import parse_yaml

# Names the first config file. `vlbmarket run` uses it, as Snakemake's own reader knows no Windows encodings.
STUDY_KEY = "study_file"


def study_of_command(files: Sequence[Path], assignments: Sequence[str], default: Path | None = None) -> Study:
    """Config files, each over those before it, and then each `key=value` of `--config`."""
    files, overrides = list(files), []
    for assignment in assignments:
        key, is_pair, text = assignment.partition("=")
        if not is_pair:
            raise InputError(f"--config {assignment}: write it as key=value")
        if key == STUDY_KEY:
            files.insert(0, Path(unquote(text)))
        else:  # a folder's name is text, whatever it looks like
            overrides.append({key: text if key == "output" else parse_yaml(text, Path(f"--config {key}"))})
    return _layered(files or [default or Path("study.yaml")], overrides)


def study_of_mapping(config: Mapping[Any, Any]) -> Study:
    """What a parent workflow passes: a study's keys, or a config file and the keys that override it."""
    data = plain_data(config)
    if not data:
        raise InputError(
            f"the vlbmarket module has no config; give it a study's keys, or {{'{STUDY_KEY}': 'study.yaml'}}"
        )
    if STUDY_KEY in data:
        return _layered([Path(data.pop(STUDY_KEY))], [_from(Path(), data)])
    return study_from(data, Path("the module's config"))


def _layered(files: Sequence[Path], overrides: Sequence[Mapping[str, Any]]) -> Study:
    data = read_config(files[0])
    for file in files[1:]:
        data = merged(data, _from(file.parent, read_config(file)))
    for override in overrides:
        data = merged(data, override)
    try:
        return study_from(data, files[0])
    except InputError as error:
        others = [*map(str, files[1:]), *["the overrides"] * bool(overrides)]
        raise InputError(f"{error} (after merging in {' and '.join(others)})" if others else error) from None


def _from(folder: Path, value: Any) -> Any:
    """Any text may turn out to be a path, so each remembers where it was written."""
    if isinstance(value, dict):
        return {key: _from(folder, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_from(folder, item) for item in value]
    return TextFrom.of(value, folder) if isinstance(value, str) else value


def plain_data(value: Any) -> Any:
    """A config that was written in Python, as our own reader of YAML would give it."""
    match value.tolist() if hasattr(value, "tolist") else value:  # NumPy's arrays and numbers have that
        case Mapping() as section:
            return {str(key): plain_data(item) for key, item in section.items()}
        case list() | tuple() | range() as items:
            return [plain_data(item) for item in items]
        case date() as day:
            return day.isoformat()
        case str() | PathLike() as text:
            return str(fspath(text))
        case int() | float() | None as number:
            return number
    raise InputError(
        f"config: holds a {type(value).__name__}, but a study's jobs run in processes of their own and take only "
        "what a config file can hold; save it to a file and give the path, or use `vlbmarket.clear`"
    )
