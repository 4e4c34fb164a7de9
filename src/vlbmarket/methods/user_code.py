"""Read, load and call a function of the user's."""

import ast
import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from vlbmarket.base.errors import InputError, suggest

_MODULE = "vlbmarket_user_rules"


@dataclass(frozen=True)
class UserFunction:
    """A function as the text of its file, so that what runs is what was hashed; or, from Python, as it is."""

    name: str
    code: bytes | Callable[..., Any]
    parameters: Mapping[str, Any]
    file: Path | None = None
    # The method's other function of the user's. Each takes the parameters that it names.
    partner: "UserFunction | None" = None

    @staticmethod
    def read(text: str, file: Path, name: str, parameters: Mapping[str, Any]) -> "UserFunction":
        """Check the file without running it."""
        try:
            code = file.read_bytes()
            tree = ast.parse(code, str(file))
        except OSError as error:
            raise InputError(
                f"{file}: cannot be read ({error.strerror}); paths are relative to the config"
            ) from None
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{file}: is not valid Python: {error}") from None
        nodes = list(ast.walk(tree))
        functions = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        bound = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        bound |= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
        if not {name, "*"} & (functions | bound):
            raise InputError(
                f"{file}: has no function '{name}'. {suggest(name, functions) if functions else 'Add it.'}"
            )
        return UserFunction(text, code, parameters, file)

    def bound(self) -> Callable[[Any], Any]:
        """The function with its parameters. Whatever it raises becomes an error that names it."""
        function = self._load()
        taken = _taken(function, self.parameters)
        elsewhere = _taken(self.partner._load(), self.parameters) if self.partner else {}
        if unknown := self.parameters.keys() - taken.keys() - elsewhere.keys():
            raise InputError(
                f"{self.name} has no parameter '{min(unknown)}'; add it there, or remove it from `parameters`"
            )
        return lambda argument: self._call(function, argument, **deepcopy(taken))

    def _load(self) -> Callable[..., Any]:
        """The function. Its file is run anew, so that no run inherits another's globals."""
        if callable(self.code):
            return self.code
        module = sys.modules[_MODULE] = ModuleType(_MODULE)
        module.__file__ = str(self.file)
        self._call(exec, compile(self.code, str(self.file), "exec"), vars(module))
        function = getattr(module, self.name.rpartition(":")[2], None)
        if not callable(function):
            raise InputError(f"{self.name} is not a function; define it at the top level of its file")
        return function  # type: ignore[no-any-return]

    def _call(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            own = [frame for frame in frames if frame.filename == frames[0].filename]
            place = f" in line {own[-1].lineno}" if own else ""
            raise InputError(f"{self.name} raised {type(error).__name__}{place}: {error}") from None


def _taken(function: Callable[..., Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    try:
        named = list(inspect.signature(function).parameters.values())[1:]
    except ValueError:  # a compiled function may not tell what it takes
        return dict(parameters)
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in named)
    return {key: value for key, value in parameters.items() if takes_all or key in (p.name for p in named)}
