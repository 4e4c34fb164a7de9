"""The `vlbmarket` command."""

import argparse
import gc
import io
import json
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from vlbmarket.config.figures import FiguresConfig
from vlbmarket.config.layers import study_of_command
from vlbmarket.config.messages import validate
from vlbmarket.config.schema import StudyConfig
from vlbmarket.config.yaml_file import read_yaml
from vlbmarket.errors import InputError, located
from vlbmarket.study.check import check
from vlbmarket.study.launch import FULL_LOG, launch
from vlbmarket.study.prune import prune
from vlbmarket.study.workflow import Workflow, plain_messages

_PACKAGE = Path(__file__).parent
_SCHEMA_FILE = "config.schema.json"


def main(arguments: Sequence[str] | None = None) -> None:
    gc.set_threshold(50_000)  # collecting among the objects of the libraries is a tenth of the start
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no reason to stop
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # All that follows `run CONFIG` is Snakemake's, `--help` included.
    own = arguments[:2] if arguments[:1] == ["run"] else arguments
    if own[:1] == ["run"] and own[-1].startswith("-") and own[-1] not in ("-h", "--help"):
        _parser().error("the config comes first: vlbmarket run my.yaml --cores 2")
    options = _parser().parse_args(own)
    if options.command == "run":
        sys.exit(0 if launch(options.config, arguments[2:]) else 1)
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


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="vlbmarket", description="Study markets with non-merchant storage.")
    parser.add_argument("--version", action="version", version=f"vlbmarket {version('vlbmarket')}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="write a starter study with sample tables")
    init.add_argument("folder", type=Path)
    study = argparse.ArgumentParser(add_help=False)
    study.add_argument("config", type=Path)
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    study.add_argument("--configfile", type=Path, metavar="FILE", help="configs to merge over it", **several)
    study.add_argument("--config", "-C", dest="overrides", metavar="KEY=VALUE", help="overrides", **several)
    commands.add_parser(
        "check", parents=[study], help="validate a config and its data, and say what running it would take"
    )
    pruning = commands.add_parser(
        "prune", parents=[study], help="delete stored work that a study no longer needs"
    )
    pruning.add_argument("--dry-run", "-n", action="store_true", help="only say how much that is")
    run = commands.add_parser(
        "run",
        help="run a study",
        usage=f"vlbmarket run CONFIG [tables | figures] [--cores N] [{FULL_LOG}] [Snakemake options]",
        epilog=f"{FULL_LOG} shows Snakemake's log in place of the progress display.",
    )
    run.add_argument("config", type=Path)
    figures = commands.add_parser("figures", help="draw figures from a folder of tables alone")
    figures.add_argument("tables", type=Path, help="a study's output folder, or a copy of its tables folder")
    figures.add_argument(
        "--output", type=Path, default=Path("figures"), help="where to draw (default: figures)"
    )
    figures.add_argument("--config", type=Path, help="a YAML file whose `figures` section to use")
    commands.add_parser("schema", help="print the JSON Schema of the config")
    return parser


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
    from vlbmarket.figures import draw_study

    data = read_yaml(config) if config else {"figures": {}}
    with located(str(config)):
        if not isinstance(data, dict) or "figures" not in data:
            raise InputError("has no `figures` section; add one, or leave out --config")
        style = validate(FiguresConfig, data["figures"], "figures")
    print(f"Wrote {len(draw_study(tables, output, style))} files to {output}.")
