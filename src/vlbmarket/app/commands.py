"""The commands other than `run`."""

import argparse
import json
from pathlib import Path

from vlbmarket.app.check import check
from vlbmarket.app.prune import prune
from vlbmarket.base.errors import InputError, located
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.config.layers import study_of_command
from vlbmarket.config.messages import validate
from vlbmarket.config.schema import StudyConfig
from vlbmarket.config.yaml_file import read_yaml
from vlbmarket.study.terminal import plain_messages
from vlbmarket.study.workflow import Workflow

_PACKAGE = Path(__file__).parent.parent
_SCHEMA_FILE = "config.schema.json"


def carry_out(options: argparse.Namespace) -> None:
    with plain_messages():
        match options.command:
            case "init":
                _init(options.folder)
            case "check":
                print(*check(_workflow(options)), sep="\n", flush=True)
            case "prune":
                print(prune(_workflow(options), options.dry_run))
            case "figures":
                _figures(options.tables, options.output, options.config)
            case "schema":
                print(config_schema(), end="")


def config_schema() -> str:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | StudyConfig.model_json_schema(), indent=1) + "\n"


def _init(folder: Path) -> None:
    starter = sorted(path for path in (_PACKAGE / "starter").iterdir() if path.is_file())
    files = {path.name: path.read_bytes() for path in starter} | {_SCHEMA_FILE: config_schema().encode()}
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists, so nothing was written; choose a new folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with (folder / name).open("xb") as file:
            file.write(content)
    print(
        f"Wrote {', '.join(files)} to {folder}.\nIn that folder, run:\n\n  vlbmarket run study.yaml --cores 2"
    )


def _workflow(options: argparse.Namespace) -> Workflow:
    return Workflow(study_of_command([options.config, *options.configfile], options.overrides))


def _figures(tables: Path, output: Path, config: Path | None) -> None:
    from vlbmarket.figures.drawing import draw_study

    data = read_yaml(config) if config else {"figures": {}}
    with located(str(config)):
        if not isinstance(data, dict) or "figures" not in data:
            raise InputError("has no `figures` section; add one, or leave out --config")
        style = validate(FiguresConfig, data["figures"], "figures")
    print(f"Wrote {len(draw_study(tables, output, style))} files to {output}.")
