"""Read a config file into plain values, strictly and within limits."""

import codecs
import re
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from vlbmarket.base.errors import InputError, VlbWarning
from vlbmarket.base.limits import MAX_CONFIG_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES

# YAML 1.2's core schema. PyYAML's own would read Norway's `NO` as false, 010 as 8, and 1e3 as text.
_SCALARS: dict[str, Any] = {
    r"~|null|Null|NULL|": lambda text: None,
    r"true|True|TRUE|false|False|FALSE": lambda text: text.lower() == "true",
    r"[-+]?(0|[1-9][0-9_]{0,30})": lambda text: int(text.replace("_", "")),
    r"[-+]?(\.[0-9]+|[0-9]+\.[0-9]*|[1-9][0-9]*)([eE][-+]?[0-9]+)?": float,
    r"[-+]?\.(inf|Inf|INF|nan|NaN|NAN)": lambda text: float(text.replace(".", "")),
}
_PATTERNS = [(re.compile(pattern), convert) for pattern, convert in _SCALARS.items()]
# The C parser is ten times as fast, and allows a tab after a value.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
# These keys hold names and paths, so 2025.10 must not turn into 2025.1.
_TEXT_KEYS = {
    *("output", "path", "file", "files", "offers", "bids", "orders"),
    *("zone", "zones", "between", "column", "columns", "sides", "font"),
}
_THOUSANDS_POINT = re.compile(r"[-+]?[1-9]\d{0,2}\.\d\d0")
_BEFORE_COMMA, _AFTER_COMMA = re.compile(r"[-+]?(0|[1-9]\d{0,2})"), re.compile(r"\d+(\.\d+)?")


def read_yaml(path: Path) -> Any:
    """The contents of a YAML file. Keys are always text; anchors and `<<` merges are resolved."""
    return parse_yaml(_decode(path), path)


def parse_yaml(text: str, path: Path) -> Any:
    """Likewise for text, whose place messages give as `path`."""
    try:
        _check_size(path, text)
        root = yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # The C parser looks ahead, and has a limit of its own.
            raise _too_deep(path) from None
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


def _check_size(path: Path, text: str) -> None:
    """Count the values with aliases written out, before any is built. Composing recurses, so depth matters too."""
    count = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []  # each open collection's anchor, and the count before it
    for event in yaml.parse(text, Loader=_LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = 0  # until it is closed
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        if isinstance(event, yaml.AliasEvent) and sizes.get(event.anchor) == 0:
            raise _too_deep(path)  # It stands for a value that holds it.
        if isinstance(event, yaml.NodeEvent):
            count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_YAML_DEPTH:
            raise _too_deep(path)
        if count > MAX_YAML_VALUES:
            raise InputError(
                f"{path}: expands to more than {MAX_YAML_VALUES:,} values; move long lists into files, "
                "or use fewer aliases"
            )


class _Converter:
    def __init__(self, path: Path) -> None:
        self._path = path

    def value(self, node: yaml.Node, depth: int, is_text: bool = False) -> Any:
        if depth > MAX_YAML_DEPTH:  # An alias may stand for a deep value.
            raise _too_deep(self._path)
        if isinstance(node, yaml.SequenceNode):
            if node.flow_style and not is_text:
                self._question_commas(node.value)
            return [self.value(item, depth + 1, is_text) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth, is_text)
        if isinstance(node, yaml.ScalarNode) and not node.style:
            for pattern, convert in _PATTERNS:
                if pattern.fullmatch(node.value):
                    return self._scalar(node, convert(node.value), is_text)
        return node.value

    def _scalar(self, node: yaml.ScalarNode, value: Any, is_text: bool) -> Any:
        if is_text and type(value) in (int, float) and str(value) != node.value:
            return node.value
        if _THOUSANDS_POINT.fullmatch(node.value):
            whole = node.value.replace(".", "")
            self._warn(
                node, f"{node.value} is read as {value:g}. Write {value:g} to confirm that, or else {whole}"
            )
        return value

    def _question_commas(self, items: list[yaml.Node]) -> None:
        """In [8,000, 12,500] every comma ends a value, though two were meant as part of one."""
        tight = [pair for pair in pairwise(items) if _could_be_one_number(*pair)]
        is_mixed = any(
            after.start_mark.index - before.end_mark.index > 1 for before, after in pairwise(items)
        )
        for before, after in tight:
            digits = after.value.partition(".")[0]
            is_thousands = len(digits) == 3 and len(before.value.lstrip("+-")) < 3
            if (len(digits) > 1 and digits[0] == "0") or (is_mixed and is_thousands):
                raise InputError(f"{self._place(before)}: {_comma_cause(before, after)}")
        for before, after in tight[:1]:
            if is_mixed or (len(items) == 2 and len(after.value) == 3):
                self._warn(before, _comma_cause(before, after))

    def _place(self, node: yaml.Node) -> str:
        return f"{self._path}, line {node.start_mark.line + 1}"

    def _warn(self, node: yaml.Node, message: str) -> None:
        warnings.warn(f"{self._place(node)}: {message}", VlbWarning, stacklevel=2)

    def _mapping(self, node: yaml.MappingNode, depth: int, is_text: bool) -> dict[str, Any]:
        for (_, before), (after, value) in pairwise(node.value):
            if _could_be_one_number(before, after) and value.value == "":
                raise InputError(f"{self._place(before)}: {_comma_cause(before, after)}")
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
            name = key.value.rpartition(".")[2]  # A sweep's keys are dotted.
            holds_text = name in _TEXT_KEYS or (is_text and not isinstance(value, yaml.MappingNode))
            own[key.value], lines[key.value] = self.value(value, depth + 1, holds_text), line
        merged: dict[str, Any] = {}
        sources = own.pop("<<", [])
        for source in reversed(sources if isinstance(sources, list) else [sources]):
            if not isinstance(source, dict):
                raise InputError(
                    f"{self._path}, line {lines['<<']}: '<<' must be followed by a mapping's alias"
                )
            merged |= source
        return merged | own


def _could_be_one_number(before: yaml.Node, after: yaml.Node) -> bool:
    """Whether two plain values are figures with nothing but a comma between them."""
    return after.start_mark.index - before.end_mark.index == 1 and all(
        isinstance(node, yaml.ScalarNode) and not node.style and pattern.fullmatch(node.value)
        for node, pattern in ((before, _BEFORE_COMMA), (after, _AFTER_COMMA))
    )


def _comma_cause(before: yaml.Node, after: yaml.Node) -> str:
    return (
        f"{before.value},{after.value} is two values, because a comma ends one. Write numbers without a thousands "
        "comma and with a decimal point, like 8000 or 0.5, and put a space after each comma between them"
    )
