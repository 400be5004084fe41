"""FILE.py:NAME, a protocol in a user's own file.

The text is read once and travels with each task, so a worker needs none of the user's files. Each run executes it
afresh, so no state in a module or a class carries from one run to the next.
"""

import ast
import builtins
import contextlib
import hashlib
import inspect
import json
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from fmcw.emulation.stations import Protocols
from fmcw.errors import InputError
from fmcw.text import read_text

_NEVER_BESIDE = {"mac", "fmcw", "fmcw_base", "numpy", *sys.stdlib_module_names}


@dataclass(frozen=True)
class ProtocolFile:
    """A name in a Python file, with the text of that file and of the files beside it that it imports."""

    path: Path
    name: str
    sources: Mapping[Path, str] = field(repr=False)

    @classmethod
    def read(cls, file: str, name: str) -> "ProtocolFile":
        """Read the file and check its syntax. None of it is executed yet."""
        path = Path(os.path.expanduser(file))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
        sources: dict[Path, str] = {}
        waiting = [path]
        while waiting:
            if (own := waiting.pop()) not in sources:
                sources[own] = read_text(own)
                beside = (path.with_name(f"{module}.py") for module in _imports(own, sources[own]))
                waiting += filter(os.path.isfile, beside)
        return cls(path, name, sources)

    def __str__(self) -> str:
        return f"{self.path.name}:{self.name}"

    @property
    def digest(self) -> str:
        """Changes with the text of any of the files, but not with their folder."""
        texts = sorted((path.name, text) for path, text in self.sources.items())
        return hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:16]

    @contextlib.contextmanager
    def loaded(self) -> Iterator[Protocols]:
        """Execute the file and yield its protocol. An exception from the user's code becomes an InputError."""
        try:
            yield self._pick(vars(self._execute(self.path, {})))
        except (Exception, SystemExit) as error:
            if (message := self._blame(error)) is None:
                raise
            raise InputError(message) from error

    def _execute(self, path: Path, modules: dict[Path, ModuleType]) -> ModuleType:
        def import_(name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0) -> ModuleType:
            beside = path.parent / f"{name}.py"
            if beside in self.sources and name not in _NEVER_BESIDE:
                return self._execute(beside, modules)
            return builtins.__import__(name, scope, local, names, level)

        if path not in modules:
            module = modules[path] = ModuleType(f"fmcw_protocol_{path.stem}")
            sys.modules[module.__name__] = module  # where dataclasses look for it
            changed = {"__import__": import_, "print": _print}
            vars(module).update(__file__=str(path), __builtins__=vars(builtins) | changed)
            exec(compile(self.sources[path], str(path), "exec", dont_inherit=True), vars(module))
        return modules[path]

    def _pick(self, names: Mapping[str, Any]) -> Any:
        if self.name not in names:
            offered = [name for name, value in names.items() if _has_attempts(value) and not name.startswith("_")]
            fault = f"there is no {self.name} in it" if self.name else f"name the protocol, as in {self.path}:NAME"
            held = f"Its protocols: {', '.join(offered)}" if offered else "Nothing in it has a method `attempts`"
            raise InputError(f"{self.path}: {fault}. {held}")
        found = names[self.name]
        if isinstance(found, type) and _has_attempts(found):
            try:
                found = found()
            except TypeError as error:
                if self._blame(error):
                    raise
                remedy = f"Write mine = {self.name}(...) in the file, and name {self.path}:mine"
                raise InputError(f"{self.path}: {self.name} needs arguments ({error}). {remedy}") from None
        if not (_has_attempts(found) or (isinstance(found, Mapping) and found)):
            wanted = "a class or an object with a method attempts(self, station, rng)"
            raise InputError(f"{self.path}: {self.name} is not a protocol, which is {wanted}")
        for protocol in filter(_has_attempts, found.values() if isinstance(found, Mapping) else [found]):
            try:
                inspect.signature(protocol.attempts).bind("station", "rng")
            except TypeError:
                fault = "its method must be attempts(self, station, rng)"
                raise InputError(f"{self.path}:{self.name}: {fault}") from None
        return found

    def _blame(self, error: BaseException | None) -> str | None:
        """The exception and its innermost line in the user's files; None if it passed through none of them."""
        while error is not None:  # the scheduler wraps some exceptions in its own
            for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
                if (path := Path(frame.f_code.co_filename)) in self.sources:
                    return _at_line(path, self.sources[path], line, f"{type(error).__name__}: {error}")
            error = error.__cause__
        return None


def _print(*values: Any, file: Any = None, **options: Any) -> None:
    """Standard output is kept for results, which may be JSON."""
    print(*values, file=file or sys.stderr, **options)


def _has_attempts(value: object) -> bool:
    return callable(getattr(value, "attempts", None))


def _imports(path: Path, source: str) -> set[str]:
    """The modules that a file imports anywhere, and that could be files beside it."""
    try:
        compile(source, str(path), "exec", dont_inherit=True)  # finds more than the parser does
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError as error:
        raise InputError(_at_line(path, source, error.lineno or 1, f"{type(error).__name__}: {error.msg}")) from None
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module}
    return names - _NEVER_BESIDE


def _at_line(path: Path, source: str, line: int, fault: str) -> str:
    quoted = "".join(source.split("\n")[line - 1 : line]).strip()
    return f"{path}, line {line}: {fault.removesuffix(': ')[:500]}\n  {quoted[:120]}".rstrip()
