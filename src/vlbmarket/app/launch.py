"""`vlbmarket run`: start Snakemake on the packaged workflow, behind one progress display."""

import os
import re
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from vlbmarket.study import memory
from vlbmarket.study.terminal import ERASE_LINE

FULL_LOG = "--full-log"

_PACKAGE = Path(__file__).parent.parent
# With these, the user wants Snakemake's own output. Each stands for all flags that begin with it.
_OWN_OUTPUT = (FULL_LOG, "--dry", "--verbose", "--quiet", "--logger", "--debug", "--printshellcmds")
_ELSEWHERE = ("--profile", "--executor", "-e")


def launch(config: Path, words: Sequence[str]) -> bool:
    """Do what `python -m snakemake` does, with these further words. Returns whether it succeeded."""
    from vlbmarket.app.display import LAUNCH

    LAUNCH.is_displayed = not any(
        word.startswith(_OWN_OUTPUT) or re.match("-[pkFf]*[nqp]", word) for word in words
    )
    arguments = snakemake_arguments(config, [word for word in words if word != FULL_LOG])
    sys.argv = ["snakemake", *(["--logger", "vlbmarket"] if LAUNCH.is_displayed else []), *arguments]
    succeeded = True
    try:
        runpy.run_module("snakemake", run_name="__main__")
    except SystemExit as end:
        if end.code not in (None, 0, 1):  # a message, or the status of a wrong config
            raise
        succeeded = not end.code
    was_displayed, LAUNCH.is_displayed = LAUNCH.is_displayed, False
    if was_displayed and sys.stderr.isatty():
        print(ERASE_LINE, end="", file=sys.stderr, flush=True)
    if was_displayed and succeeded and LAUNCH.has_started and LAUNCH.summary:
        print(LAUNCH.summary(), flush=True)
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

    # The user's own words come later, and so go over these defaults. A profile's would not.
    defaults = []
    if "SNAKEMAKE_PROFILE" not in os.environ and not any(word.startswith(_ELSEWHERE) for word in rest):
        # As many jobs start as fit into memory together, and no solver is run only to choose among them.
        defaults = ["--resources", f"mem_mb={int(memory.shared_megabytes())}", "--scheduler", "greedy"]
    if not any(word.startswith(("--cores", "-c", "--jobs", "-j", *_ELSEWHERE)) for word in rest):
        defaults += ["--cores", "all"]
    return ["--config", *overrides, *defaults, "--snakefile", str(root / "Snakefile"), *rest]
