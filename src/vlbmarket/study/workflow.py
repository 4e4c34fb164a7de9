"""A study, cut into the jobs of the workflow."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from vlbmarket.base.errors import VlbError, VlbWarning
from vlbmarket.base.folder import require_folder
from vlbmarket.config.study import Study
from vlbmarket.pipeline.sources import Sources
from vlbmarket.sources import Outline
from vlbmarket.sources.stored import stored_outline
from vlbmarket.study.aggregate import Aggregation
from vlbmarket.study.batches import Batch, make_batches
from vlbmarket.study.plan import Plan, make_plan
from vlbmarket.study.store import Store
from vlbmarket.study.terminal import say


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show our warnings as plain lines, and end on an error of ours with its message and no traceback."""
    failure = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", VlbWarning)
        try:
            yield
        except (VlbError, OSError) as error:
            failure = str(error)
        except MemoryError:
            failure = "ran out of memory while reading the study's data; use more memory or fewer days"
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        say(f"warning: {message}")
    if failure:
        say(f"error: {failure}")
        sys.exit(2)


class Workflow:
    """A valid config and its jobs. The data is read when the jobs are first asked for, as a rule may make it."""

    def __init__(self, study: Study) -> None:
        self.study, self.store = study, Store(study.output)
        self.sources = Sources(self._stored_outline)
        for name in ("work", "tables", "figures"):
            require_folder(study.output / name)

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.study, self.sources)

    @cached_property
    def batches(self) -> dict[str, Batch]:
        return make_batches(self.plan)

    @cached_property
    def tables(self) -> Aggregation:
        return Aggregation.of(self.plan)

    def _stored_outline(self, key: str) -> Outline | None:
        """A market in the store has been read and checked before."""
        return stored_outline(self.store.get(key)) if self.store.has(key) else None
