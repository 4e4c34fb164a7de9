"""The `vlbmarket` command."""

import argparse
import io
import json
import sys
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

from vlbmarket.config.figures import FiguresConfig
from vlbmarket.config.messages import validate
from vlbmarket.config.schema import StudyConfig
from vlbmarket.config.yaml_file import read_yaml
from vlbmarket.errors import InputError, located
from vlbmarket.figures.jobs import figure_jobs
from vlbmarket.paper.step import plan_comparison
from vlbmarket.study.store import Store
from vlbmarket.study.workflow import STUDY_KEY, Workflow, plain_messages

_PACKAGE = Path(__file__).parent
_SCHEMA_FILE = "config.schema.json"


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no reason to stop
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # All that follows `run CONFIG` is Snakemake's, `--help` included.
    own = arguments[:2] if arguments[:1] == ["run"] else arguments
    if own[:1] == ["run"] and own[-1].startswith("-") and own[-1] not in ("-h", "--help"):
        _parser().error("the config comes first: vlbmarket run my.yaml --cores 2")
    options = _parser().parse_args(own)
    if options.command == "run":
        _run(options.config, arguments[2:])
        return
    with plain_messages():
        match options.command:
            case "init":
                _init(options.folder)
            case "check":
                _check(options.config)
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
    check = commands.add_parser("check", help="validate a config and its data, and say what would run")
    check.add_argument("config", type=Path)
    run = commands.add_parser(
        "run",
        help="run a study",
        usage="vlbmarket run CONFIG [tables | figures] [--cores N] [Snakemake options]",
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


def _check(config: Path) -> None:
    from vlbmarket.figures.style import require_font

    workflow = Workflow.of(config)
    figure_jobs(workflow)  # these two raise what the Snakefile would
    plan_comparison(workflow)
    with located(str(config)):
        require_font(workflow.plan.study.config.figures.font)
    plan, stored = workflow.plan, Store(workflow.plan.output).keys()
    print(f"{config} is valid. Results go to {plan.output}.\n")
    scenarios = Counter(scenario.case for scenario in plan.scenarios)
    for name, case in plan.study.config.cases.items():
        outline = plan.outlines[name]
        print(
            f"case {name}: {scenarios[name]} scenario(s) of {outline.calendar.clearings} clearing(s), "
            f"{len(outline.calendar.hours)} period(s) and {len(outline.zones)} zone(s)\n"
            f"  storage: {', '.join(case.storage)}\n  methods: {', '.join(case.methods)}"
        )
    pending = [task for task in plan.tasks.values() if task.key not in stored]
    total, to_do = (Counter(task.stage for task in tasks) for tasks in (plan.tasks.values(), pending))
    print(f"\n{'stage':<16}{'to run':>8}{'stored':>8}")
    for stage, count in total.items():
        print(f"{stage:<16}{to_do[stage]:>8}{count - to_do[stage]:>8}")


def _run(config: Path, arguments: list[str]) -> None:
    import snakemake.cli

    bundled = _PACKAGE / "_workflow"  # in a wheel; a checkout has the Snakefile at its top
    root = bundled if bundled.is_dir() else _PACKAGE.parent.parent
    # Snakemake keeps only the last `--config` and reads its values as YAML; hence one list, and the quoting.
    overrides, rest = [f"{STUDY_KEY}={quote(str(config.absolute()))}"], []
    words, in_config = iter(arguments), False
    for word in words:
        flag, _, value = word.partition("=")
        if flag in ("--config", "-C"):
            overrides += [value] * bool(value)
            in_config = True
        elif in_config and "=" in word and not word.startswith("-"):
            overrides.append(word)
        elif flag == "--profile":
            name = value or next(words, "")
            ours = root / "workflow" / "profiles" / name
            rest += [flag, str(ours) if ours.is_dir() and not Path(name).exists() else name]
            in_config = False
        else:
            rest.append(word)
            in_config = False
    sets_cores = any(
        word.startswith(("--cores", "-c", "--jobs", "-j", "--profile", "--executor")) for word in rest
    )
    cores = [] if sets_cores else ["--cores", "all"]
    snakemake.cli.main(["--config", *overrides, *cores, "--snakefile", str(root / "Snakefile"), *rest])


def _figures(tables: Path, output: Path, config: Path | None) -> None:
    from vlbmarket.figures import draw_study

    data = read_yaml(config) if config else {"figures": {}}
    with located(str(config)):
        if not isinstance(data, dict) or "figures" not in data:
            raise InputError("has no `figures` section; add one, or leave out --config")
        style = validate(FiguresConfig, data["figures"], "figures")
    print(f"Wrote {len(draw_study(tables, output, style))} files to {output}.")
