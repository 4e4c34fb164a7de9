"""All that the Snakefile needs to know of a study."""

import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from vlbmarket.config.study import load_study
from vlbmarket.errors import InputError, VlbError, VlbWarning
from vlbmarket.study.aggregate import Aggregation
from vlbmarket.study.batches import Batch, make_batches
from vlbmarket.study.plan import Plan, make_plan

# `vlbmarket run` names the config with this key, as Snakemake's own reader knows no Windows encodings.
STUDY_KEY = "study_file"


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show our warnings as plain lines, and end on an error of ours with its message and no traceback."""
    failure = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", VlbWarning)
        try:
            yield
        except (VlbError, OSError) as error:
            failure = error
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"warning: {message}", file=sys.stderr)
    if failure:
        print(f"error: {failure}", file=sys.stderr)
        sys.exit(2)


@dataclass(frozen=True, eq=False)
class Workflow:
    """A checked study, cut into jobs."""

    plan: Plan
    batches: dict[str, Batch]
    tables: Aggregation

    def batch(self, name: str) -> Batch:
        """A cluster's job plans the study again, and finds its batch only if nothing has changed since."""
        with plain_messages():
            if name not in self.batches:
                raise InputError(
                    "the config, its data or vlbmarket changed while jobs were waiting; run again"
                )
        return self.batches[name]

    @staticmethod
    def of(path: Path, overrides: Mapping[str, Any] | None = None) -> "Workflow":
        plan = make_plan(load_study(path, overrides))
        tables = Aggregation.of(plan)
        tables.folder.require_free([file.name for file in tables.files])
        return Workflow(plan, make_batches(plan), tables)

    @staticmethod
    def for_snakemake(
        config_files: Sequence[Path], overrides: Mapping[str, Any], default: Path
    ) -> "Workflow":
        """The one study that Snakemake's command line names. Its merged `config` is never used."""
        overrides = dict(overrides)
        files = [Path(unquote(overrides.pop(STUDY_KEY)))] if STUDY_KEY in overrides else []
        files += config_files
        if not isinstance(overrides.get("output", ""), str):
            raise InputError("--config output: Snakemake has read that as a number; write it like ./2024.10")
        if len(files) > 1:
            raise InputError(
                f"a study is one config file, but {len(files)} were given; run them one at a time"
            )
        return Workflow.of(Path(files[0]) if files else default, overrides)
