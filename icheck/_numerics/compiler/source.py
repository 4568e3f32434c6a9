"""A kernel's Python text."""

import ast
import linecache
from collections import Counter
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any


class Source:
    """Attributes:
    inline: It is copied into each caller, where constant arguments remove branches. A short one always is.
    fused: A multiplication and an addition of floats may become one instruction, as those of vectors always may.
    vectorised: LLVM is to find the loops whose turns can run side by side, which doubles the time to compile.
    """

    def __init__(self, function: Callable[..., Any], inline: bool, fused: bool, vectorised: bool) -> None:
        self.function, self.inline, self.fused, self.vectorised = function, inline, fused, vectorised
        self.name = f"{function.__module__}.{function.__name__}"
        self.path = function.__code__.co_filename

    @cached_property
    def tree(self) -> ast.FunctionDef:
        return _functions_in(self.path)[self.function.__code__.co_firstlineno]

    @cached_property
    def parameters(self) -> list[str]:
        return [argument.arg for argument in self.tree.args.args]

    @cached_property
    def assignments(self) -> Counter[str]:
        """In how many places each local name gets a value."""
        names = (node for node in ast.walk(self.tree) if isinstance(node, ast.Name))
        return Counter([*self.parameters, *(node.id for node in names if isinstance(node.ctx, ast.Store))])


@cache
def _functions_in(path: str) -> dict[int, ast.FunctionDef]:
    """By their first line, which is that of a decorator if they have one."""
    nodes = ast.walk(ast.parse("".join(linecache.getlines(path))))
    functions = (node for node in nodes if isinstance(node, ast.FunctionDef))
    return {(each.decorator_list[0] if each.decorator_list else each).lineno: each for each in functions}
