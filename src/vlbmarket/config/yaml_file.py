"""Read a config file into plain values, strictly and within limits."""

import codecs
import re
import warnings
from pathlib import Path
from typing import Any

import yaml

from vlbmarket.errors import InputError, VlbWarning
from vlbmarket.limits import MAX_CONFIG_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES

# YAML 1.2's core schema. PyYAML's own would read Norway's `NO` as false, 010 as 8, and 1e3 as text.
_SCALARS: dict[str, Any] = {
    r"~|null|Null|NULL|": lambda text: None,
    r"true|True|TRUE|false|False|FALSE": lambda text: text.lower() == "true",
    r"[-+]?(0|[1-9][0-9_]{0,30})": lambda text: int(text.replace("_", "")),
    r"[-+]?(\.[0-9]+|[0-9]+\.[0-9]*|[1-9][0-9]*)([eE][-+]?[0-9]+)?": float,
    r"[-+]?\.(inf|Inf|INF|nan|NaN|NAN)": lambda text: float(text.replace(".", "")),
}


def read_yaml(path: Path) -> Any:
    """The contents of a YAML file. Keys are always text; anchors and `<<` merges are resolved."""
    return parse_yaml(_decode(path), path)


def parse_yaml(text: str, path: Path) -> Any:
    """Likewise for text, whose place messages give as `path`."""
    try:
        depth = 0
        for event in yaml.parse(text, Loader=yaml.BaseLoader):  # composing recurses, so check the depth first
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_YAML_DEPTH:
                raise _too_deep(path)
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: not valid YAML ({error.problem}). Indent with spaces, close every bracket, and put "
            "Windows paths and text with special signs in single quotes"
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{path}: holds characters that are not text; save it as UTF-8") from None
    return None if root is None else _Converter(path).value(root, depth=0)


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path of the config") from None
    if len(data) > MAX_CONFIG_BYTES:
        raise InputError(f"{path}: larger than {MAX_CONFIG_BYTES // 2**20} MiB; move long lists into files")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        message = (
            f"{path} is not Unicode, so it was read as Windows-1252. If a name looks wrong, save it as UTF-8"
        )
        warnings.warn(message, VlbWarning, stacklevel=2)
        return data.decode("cp1252", errors="replace")


def _too_deep(path: Path) -> InputError:
    return InputError(
        f"{path}: nested more than {MAX_YAML_DEPTH} levels deep; no study needs that, so flatten it"
    )


class _Converter:
    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0

    def value(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        if self._count > MAX_YAML_VALUES:
            raise InputError(
                f"{self._path}: expands to more than {MAX_YAML_VALUES:,} values; use fewer aliases"
            )
        if depth > MAX_YAML_DEPTH:
            raise _too_deep(self._path)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        if isinstance(node, yaml.ScalarNode) and not node.style:
            for pattern, convert in _SCALARS.items():
                if re.fullmatch(pattern, node.value):
                    return convert(node.value)
        return node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self._path}, line {line}: a key must be plain text; put it in quotes")
            if key.value in own:
                raise InputError(
                    f"{self._path}, line {line}: the key '{key.value}' is given twice, first on line "
                    f"{lines[key.value]}; remove one"
                )
            own[key.value], lines[key.value] = self.value(value, depth + 1), line
        merged: dict[str, Any] = {}
        sources = own.pop("<<", [])
        for source in reversed(sources if isinstance(sources, list) else [sources]):
            if not isinstance(source, dict):
                raise InputError(
                    f"{self._path}, line {lines['<<']}: '<<' must be followed by a mapping's alias"
                )
            merged |= source
        return merged | own
