"""Arithmetic on expression trees, and their derivatives.

SymPy is not used: it takes longer to import than a small run takes to check, it can expand a short
expression without bound, and it turns expressions into functions through `exec`.
"""

from functools import cache

from icheck._model.expressions.parser import parse
from icheck._model.expressions.tree import Call, Node, evaluate, substitute, with_arguments

# The derivative with respect to each argument, in terms of the arguments u and v.
_PARTIALS = {
    "+": ("1", "1"),
    "-": ("1", "-1"),
    "*": ("v", "u"),
    "/": ("1/v", "-u/v**2"),
    "**": ("v*u**(v-1)", "u**v*log(u)"),
    "sin": ("cos(u)",),
    "cos": ("-sin(u)",),
    "tan": ("1/cos(u)**2",),
    "asin": ("1/sqrt(1-u**2)",),
    "acos": ("-1/sqrt(1-u**2)",),
    "atan": ("1/(1+u**2)",),
    "atan2": ("v/(u**2+v**2)", "-u/(u**2+v**2)"),
    "sinh": ("cosh(u)",),
    "cosh": ("sinh(u)",),
    "tanh": ("1-tanh(u)**2",),
    "asinh": ("1/sqrt(u**2+1)",),
    "acosh": ("1/sqrt(u**2-1)",),
    "atanh": ("1/(1-u**2)",),
    "exp": ("exp(u)",),
    "log": ("1/u",),
    "log10": ("1/(u*log(10))",),
    "sqrt": ("0.5/sqrt(u)",),
    "hypot": ("u/hypot(u,v)", "v/hypot(u,v)"),
    "erf": ("2/sqrt(pi)*exp(-u**2)",),
    "abs": ("sign(u)",),
    "sign": ("0",),
    "floor": ("0",),
    "ceil": ("0",),
    "mod": ("1", "-floor(u/v)"),
    "min": ("step(v-u)", "1-step(v-u)"),
    "max": ("step(u-v)", "1-step(u-v)"),
    "step": ("0",),
    "square": ("0", "0"),
}


def add(left: Node, right: Node) -> Node:
    if isinstance(left, float) and isinstance(right, float):
        return left + right
    return right if left == 0.0 else left if right == 0.0 else Call("+", (left, right))


def multiply(left: Node, right: Node) -> Node:
    if isinstance(left, float) and isinstance(right, float):
        return left * right
    if 0.0 in (left, right):
        return 0.0
    return right if left == 1.0 else left if right == 1.0 else Call("*", (left, right))


def power(base: Node, exponent: float) -> Node:
    if exponent == 0 or base == 1.0:
        return 1.0
    return base if exponent == 1 else Call("**", (base, float(exponent)))


def simplified(node: Node) -> Node:
    """With the parts that are only numbers worked out, and without terms of zero or factors of one."""
    if not isinstance(node, Call):
        return node
    arguments = [simplified(argument) for argument in node.arguments]
    if node.name in ("+", "*"):
        return (add if node.name == "+" else multiply)(*arguments)
    call = with_arguments(node, arguments)
    is_number = type(call) is Call and all(isinstance(argument, float) for argument in arguments)
    return float(evaluate(call, {})) if is_number else call


@cache
def _partial(name: str, place: int) -> Node:
    return parse(_PARTIALS[name][place], ("u", "v"))


def derivative(node: Node, variable: str) -> Node:
    """The partial derivative. Steps count as flat: a jump has no finite force."""
    if not isinstance(node, Call):
        return 1.0 if node == variable else 0.0
    if node.name == "**" and isinstance(exponent := node.arguments[1], float):
        base = node.arguments[0]
        return multiply(multiply(exponent, power(base, exponent - 1)), derivative(base, variable))
    arguments = dict(zip("uv", node.arguments, strict=False))
    total: Node = 0.0
    for place, argument in enumerate(node.arguments):
        if (inner := derivative(argument, variable)) != 0.0:
            total = add(total, multiply(substitute(_partial(node.name, place), arguments), inner))
    return total
