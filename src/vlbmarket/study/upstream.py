"""Which of a study's input files the rules of a parent workflow make."""

import os
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from vlbmarket.config.study import Study
from vlbmarket.pipeline.sources import paths_in


def named_paths(study: Study) -> list[Path]:
    """Every file, folder and pattern that a config names."""
    return list(dict.fromkeys(path for point in study.points for path in paths_in(point.case)))


def made_by_rules(paths: Sequence[Path], rules: Sequence[Any]) -> list[str]:
    """The outputs that stand for these paths, each spelt as its rule spells it, since Snakemake compares text."""
    outputs = {
        str(output): os.path.abspath(output)  # noqa: PTH100
        for rule in rules
        if not rule.has_wildcards()
        for output in rule.output
    }
    made: list[str] = []
    for path in map(os.path.abspath, paths):
        made += (name for name, place in outputs.items() if _overlap(path, place))
        spellings = (os.path.relpath(path), path) if not set("*?") & set(path) else ()
        made += [name for name in spellings if any(rule.is_producer(name) for rule in rules)][:1]
    return list(dict.fromkeys(made))


def _overlap(path: str, output: str) -> bool:
    """Whether the output is the path, a match of it, a file in it, or a folder that holds it."""
    matches = fnmatchcase(output, path.replace("**/", "*")) if "**" in path else Path(output).match(path)
    return matches or Path(output).is_relative_to(path) or Path(path).is_relative_to(output)
