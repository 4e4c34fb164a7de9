"""Load a study: read its file, validate it, and expand its cases."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

from vlbmarket.base.errors import InputError, located
from vlbmarket.base.limits import MAX_SCENARIOS
from vlbmarket.config.messages import validate
from vlbmarket.config.schema import Case, Repeats, StudyConfig
from vlbmarket.config.sweep import scenario_id, sweep_points, value_text
from vlbmarket.config.yaml_file import read_yaml


@dataclass(frozen=True, eq=False)
class Point:
    """A case with one combination of swept values. With a seed it is a scenario."""

    case_name: str
    swept: dict[str, Any]
    case: Case
    seeds: tuple[int, ...]

    def scenario(self, seed: int | str) -> str:
        return scenario_id(self.swept, seed)

    @property
    def place(self) -> str:
        """Where in the config this point stands, for messages."""
        return f"cases.{self.case_name}{_at(self.swept)}"


@dataclass(frozen=True, eq=False)
class Study:
    """A valid config. Each case in `config` shows its first sweep point."""

    path: Path
    config: StudyConfig
    points: tuple[Point, ...]

    @property
    def output(self) -> Path:
        return Path(self.config.output).expanduser()


def load_study(path: Path) -> Study:
    return study_from(read_config(path), path)


def read_config(path: Path) -> dict[str, Any]:
    data = read_yaml(path)
    if not isinstance(data, dict):
        raise InputError(
            f"{path}: must hold the keys 'output' and 'cases'; `vlbmarket init` writes an example"
        )
    return data


def study_from(data: Mapping[str, Any], path: Path) -> Study:
    """Validate a config. Messages name `path`, and input files are relative to its folder."""
    data = dict(data)
    with located(str(path)):
        if misplaced := [key for key in data if key in Case.model_fields]:
            raise InputError(f"the key '{misplaced[0]}' belongs to a case; move it under cases.<name>")
        points: list[Point] = []
        if isinstance(cases := data.get("cases"), dict):
            data["cases"] = {}
            for name, repeats in _repeats_of(cases).items():
                of_case = list(_points(name, cases[name], repeats, path.parent))
                data["cases"][name] = of_case[0].case.model_copy(update=dict(repeats))
                points += of_case
        return Study(path, validate(StudyConfig, data, folder=path.parent), tuple(points))


def merged(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Sections merge key by key, and other values are replaced. A null takes away a key that is there."""
    result = dict(data)
    for key, value in overrides.items():
        if value is None and key in data:
            del result[key]
        elif isinstance(value, Mapping) and isinstance(data.get(key), Mapping):
            result[key] = merged(data[key], value)
        else:
            result[key] = value
    return result


def _repeats_of(cases: dict[str, Any]) -> dict[str, Repeats]:
    """The seeds and the sweep of each case. They are counted before any point is made."""
    repeats = {}
    for name, case in cases.items():
        if isinstance(case, dict):
            case = {key: case[key] for key in Repeats.model_fields if key in case}
        repeats[name] = validate(Repeats, case, f"cases.{name}")
    count = sum(
        len(repeat.seed_list()) * prod(map(len, repeat.sweep.values())) for repeat in repeats.values()
    )
    if count > MAX_SCENARIOS:
        raise InputError(
            f"the sweeps and seeds make {count:,} scenarios, and the limit is {MAX_SCENARIOS:,}; "
            "sweep fewer values or split the study"
        )
    return repeats


def _points(name: str, written: dict[str, Any], repeats: Repeats, folder: Path) -> Iterator[Point]:
    plain = {key: value for key, value in written.items() if key not in Repeats.model_fields}
    with located(f"cases.{name}.sweep"):
        combinations = list(sweep_points(plain, repeats.sweep))
    for swept, data in combinations:
        try:
            case = validate(Case, data, f"cases.{name}", folder)
        except InputError as error:
            raise InputError(f"{error}{_at(swept)}") from None
        yield Point(case_name=name, swept=swept, case=case, seeds=repeats.seed_list())


def _at(swept: Mapping[str, Any]) -> str:
    values = ", ".join(f"{key} = {value_text(value)}" for key, value in swept.items())
    return f" (in the sweep, at {values})" if swept else ""
