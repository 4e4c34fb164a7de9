"""`vlbmarket run`: start Snakemake on the packaged workflow, behind one progress display."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from vlbmarket.study import memory, terminal, workers

FULL_LOG = "--full-log"

_PACKAGE = Path(__file__).parent.parent


def launch(config: Path, words: Sequence[str]) -> bool:
    """Run Snakemake with these further words. Returns whether it succeeded."""
    if not any(word.startswith(("-n", "--dry", "--report", "--unlock", "--profile")) for word in words):
        workers.warm_up()
    import snakemake.cli
    from snakemake.exceptions import print_exception
    from snakemake.logging import logger

    display = terminal.Display()
    try:
        parser, options = snakemake.cli.parse_args(
            snakemake_arguments(config, [w for w in words if w != FULL_LOG])
        )
        if options.executor in (None, "local"):
            _suit_this_machine(options, parser)
        if not (FULL_LOG in words or options.dryrun or options.verbose or options.quiet is not None):
            terminal.current = display
            # This comes before the Snakefile can put the display in place.
            logger.addFilter(lambda record: not str(record.msg).startswith("Assuming unrestricted shared"))
        succeeded = bool(snakemake.cli.args_to_api(options, parser))
    except Exception as error:
        print_exception(error)
        succeeded = False
    finally:
        display.close()
    if display.has_started and display.summary:
        if succeeded:
            print(display.summary(), flush=True)
        else:
            print(
                f"The study is not complete. The full log is {', '.join(display.full_logs())}",
                file=sys.stderr,
            )
    return succeeded


def snakemake_arguments(config: Path, words: Sequence[str]) -> list[str]:
    from vlbmarket.config.layers import STUDY_KEY

    bundled = _PACKAGE / "_workflow"  # in a wheel; a checkout has the Snakefile at its top
    root = bundled if bundled.is_dir() else _PACKAGE.parent.parent
    # Snakemake keeps only the last `--config` and reads its values as YAML; hence one list, and the quoting.
    overrides, rest = [f"{STUDY_KEY}={quote(str(config.absolute()))}"], []
    remaining, in_config = iter(words), False
    for word in remaining:
        flag, _, value = word.partition("=")
        if flag in ("--config", "-C"):
            overrides += [value] * bool(value)
            in_config = True
        elif in_config and "=" in word and not word.startswith("-"):
            overrides.append(word)
        elif flag == "--profile":
            name = value or next(remaining, "")
            ours = root / "workflow" / "profiles" / name
            rest += [flag, str(ours) if ours.is_dir() and not Path(name).exists() else name]
            in_config = False
        else:
            rest.append(word)
            in_config = False

    sets_cores = any(
        word.startswith(("--cores", "-c", "--jobs", "-j", "--profile", "--executor")) for word in rest
    )
    defaults = [] if sets_cores else ["--cores", "all"]
    return ["--config", *overrides, *defaults, "--snakefile", str(root / "Snakefile"), *rest]


def _suit_this_machine(options: Namespace, parser: ArgumentParser) -> None:
    """Start as many jobs as fit into memory together, without delay, and no solver only to choose among them."""
    from snakemake.resources import Resources
    from snakemake.settings.types import MaxJobsPerTimespan

    options.resources = options.resources or Resources.from_mapping(
        {"mem_mb": int(memory.shared_megabytes())}
    )
    if options.scheduler == "ilp":
        options.scheduler = "greedy"
    # The usual limit on starting jobs protects a cluster, and its timer outlives the last job by a second.
    usual = MaxJobsPerTimespan.parse_choice(parser.get_default("max_jobs_per_timespan"))
    if vars(options.max_jobs_per_timespan) == vars(usual):
        options.max_jobs_per_timespan = None
