"""What a module does, without its comments, docstrings, layout and the wording of its errors and warnings."""

import ast
from collections.abc import Iterator
from typing import Any

# Calls whose arguments end up in a message and nowhere else, besides those of errors and warnings.
_SAYING = frozenset({"warn", "located"})
_FAULTS = ("Error", "Warning")
_MAY_BE_WORDING = frozenset(
    {ast.Expr, ast.If, ast.Raise, ast.Call, ast.Assign, ast.Import, ast.ImportFrom, ast.FunctionDef}
)


class Essence:
    """A module's code as `text`, and the dotted names that it `imports` anywhere."""

    def __init__(self, source: bytes) -> None:
        tree = ast.parse(source)
        self.imports: set[str] = set()
        self._read: set[str] = set()
        self._parts: list[str] = []
        self._texts: list[tuple[int, str]] = []  # where in the parts a text is given which name
        functions = (node for node in tree.body if isinstance(node, ast.FunctionDef))
        self._saying = _SAYING | {node.name for node in functions if _makes_fault(node)}
        self._is_local = False
        self._add(tree)
        for position, name in self._texts:
            if name not in self._read:  # by anything but a message
                self._parts[position] = ""
        self.text = "".join(self._parts)

    def _add(self, node: Any) -> None:
        kind, parts = type(node), self._parts
        if kind is list:
            parts.append("[")
            for item in node:
                self._add(item)
            parts.append("]")
        elif kind is ast.Name:
            self._read.add(node.id)
            parts.append(f"{node.id},")
        elif kind is ast.Constant:
            parts.append(f"{node.value!r},")
        elif not isinstance(node, ast.AST):
            parts.append(f"{node!r},")
        elif kind not in _MAY_BE_WORDING or not self._adds_in_short(node):
            was_local, self._is_local = self._is_local, self._is_local or kind is ast.FunctionDef
            parts.append(f"{kind.__name__}(")
            for field in node._fields:
                # Later Pythons add fields, which are empty here. Where a name is set or read shows without `ctx`.
                if (value := getattr(node, field, None)) not in (None, []) and field != "ctx":
                    parts.append(field)
                    self._add(value)
            parts.append(")")
            self._is_local = was_local

    def _adds_in_short(self, node: ast.AST) -> bool:
        """Deal with a node that is wording, in part or in whole."""
        match node:
            case ast.Expr(ast.Constant()) | ast.If(ast.Name("TYPE_CHECKING"), orelse=[]):
                return True
            case ast.Raise(ast.Call(ast.Name(name) | ast.Attribute(attr=name))) if name.islower():
                self._parts.append(f"raise {name}(),")  # a function that words an error
                return True
            case ast.Call(ast.Name(name) | ast.Attribute(attr=name)):
                if name not in self._saying and not name.endswith(_FAULTS):
                    return False
                self._parts.append(f"{name}(),")
                return True
            case ast.Assign([ast.Name(name)], value) if _is_text(value):
                if not (self._is_local or name.startswith("_")):  # another module may read it
                    return False
                start = len(self._parts)
                self._add(value)
                self._parts[start:] = [f"{name}={''.join(self._parts[start:])}"]
                self._texts.append((start, name))
                return True
            case ast.Import() | ast.ImportFrom():
                self.imports.update(_imported(node))
        return _makes_fault(node)


def _makes_fault(node: ast.AST) -> bool:
    return (
        isinstance(node, ast.FunctionDef)
        and isinstance(node.returns, ast.Name)
        and node.returns.id.endswith(_FAULTS)
    )


def _is_text(node: ast.AST) -> bool:
    if isinstance(node, ast.IfExp):
        return _is_text(node.body) and _is_text(node.orelse)
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))


def _imported(node: ast.Import | ast.ImportFrom) -> Iterator[str]:
    for alias in node.names:
        if isinstance(node, ast.Import):
            yield alias.name
        else:
            assert not node.level, "the package uses no relative imports"
            yield f"{node.module}.{alias.name}"
