"""The graph behind every expression, and its passage to the library and to pickles."""

from __future__ import annotations

import ctypes
import json
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _abi
from .._arrays import Array, Operand, as_float, as_matrix, borrowed, empty, packed
from .._call import Handler, call
from .._errors import bad_input

_VIEW = np.dtype(
    [("data", np.uintp), ("rows", "i8"), ("columns", "i8"), ("ld", "i8"), ("epsilon", "f8")],
    align=True,
)

Callables = tuple[Callable[[Array], Any], Callable[[Array], ArrayLike]]
NodeT = TypeVar("NodeT", bound="Node")


class Evaluation(_abi.Request):
    """``spdreg_evaluation``."""

    _fields_ = (
        ("id", ctypes.c_int64),
        ("d", ctypes.c_int64),
        ("x", ctypes.c_void_p),
        ("value", ctypes.c_double),
        ("gradient", ctypes.c_void_p),
    )


class Constant(NamedTuple):
    """A private copy of a user's array, and the epsilon of the type that it had."""

    data: Array
    epsilon: float


def constant(operand: Operand) -> Constant:
    """Copy an array, so that later changes to it leave the expression alone."""
    data = empty(operand.data.shape)
    data[...] = operand.data
    return Constant(data, operand.epsilon)


def finite(value: object, name: str) -> float:
    """Convert a number that JSON can hold."""
    number = as_float(value, name)
    if not math.isfinite(number):
        raise bad_input(name, f"is {number}; give a finite number")
    return number


class Flat(NamedTuple):
    """A graph as the lists that the library reads."""

    nodes: list[Node]
    records: list[dict[str, Any]]
    constants: list[Constant]
    functions: list[Callables]

    def text(self) -> str:
        """Return the versioned JSON."""
        return json.dumps({"version": 1, "nodes": self.records}, separators=(",", ":"))

    def arguments(self) -> tuple[str, Any, int]:
        """Return the first three arguments of every model call."""
        views = [
            (a.ctypes.data, a.shape[-1], a.size // a.shape[-1], a.shape[-1], epsilon)
            for a, epsilon in self.constants
        ]
        return self.text(), np.array(views, _VIEW), len(views)

    def handler(self) -> Handler | None:
        """Return the callback behind the user's functions, if there are any."""

        def answer(request: Evaluation) -> None:
            value, gradient = self.functions[request.id]
            x, d = borrowed(request.x, request.d, request.d), request.d
            request.value = as_float(value(x.copy()), "value(X)")
            if request.gradient:
                slope = as_matrix(gradient(x.copy()), "gradient(X)", d).data
                borrowed(request.gradient, d, d)[...] = slope

        return Handler(Evaluation, answer) if self.functions else None


class Node:
    """An immutable operation on earlier nodes."""

    __slots__ = ("_args", "_callables", "_constants", "_d", "_fields", "_root")
    __array_ufunc__ = None  # NumPy then leaves ``B + X`` and ``c * f`` to these classes
    __pandas_priority__ = 5000

    _args: tuple[Node, ...]
    _callables: Callables | None
    _constants: tuple[Constant | None, ...]
    _d: int  # the order of a matrix expression
    _fields: dict[str, Any]
    _root: Node | None  # the variable; None in the variable itself

    def _fill(
        self: NodeT,
        fields: dict[str, Any],
        args: Sequence[Node] = (),
        constants: Sequence[Constant | None] = (),
        d: int = 0,
        callables: Callables | None = None,
    ) -> NodeT:
        self._fields, self._args, self._constants = fields, tuple(args), tuple(constants)
        self._d, self._callables, self._root = d, callables, None
        for arg in args:
            root = arg._variable()
            if root is not None and self._root not in (None, root):
                raise bad_input(
                    "expression", "mixes two variables; build the whole problem from one Variable"
                )
            self._root = self._root or root
        return self

    def _variable(self) -> Node | None:
        return self if self._fields["op"] == "variable" else self._root

    def _order(self) -> int:
        variable = self._variable()
        if variable is None:
            raise bad_input("expression", "is a constant; build it from a Variable")
        return variable._d

    def _flatten(self) -> Flat:
        """List the graph with arguments first, without recursion: sums nest deeply."""
        flat = Flat([], [], [], [])
        place: dict[int, int] = {}
        stack: list[tuple[Node, bool]] = [(self, False)]
        while stack:
            node, ready = stack.pop()
            if id(node) in place:
                continue
            if not ready:
                stack.append((node, True))
                stack += [(arg, False) for arg in reversed(node._args)]
                continue
            record = dict(node._fields, args=[place[id(arg)] for arg in node._args])
            for item in node._constants:
                record.setdefault("arrays", []).append(-1 if item is None else len(flat.constants))
                flat.constants.extend([] if item is None else [item])
            if node._callables is not None:
                record["numbers"] = [len(flat.functions)]
                flat.functions.append(node._callables)
            place[id(node)] = len(flat.nodes)
            flat.nodes.append(node)
            flat.records.append(record)
        return flat

    def __repr__(self) -> str:
        flat, text = self._flatten(), ctypes.create_string_buffer(1024)
        call("model_describe", *flat.arguments(), text, len(text))
        return text.value.decode()

    def __reduce__(self) -> tuple[Any, ...]:
        flat = self._flatten()
        kinds = [(type(node), node._d) for node in flat.nodes]
        constants = [tuple(item) for item in flat.constants]
        variable = self._root  # pickled on its own, so that expressions go on sharing it
        state = flat.text(), kinds, constants, flat.functions, variable
        return object.__new__, (type(self),), state

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        text, kinds, constants, functions, variable = state
        nodes: list[Node] = []
        for record, (kind, d) in zip(json.loads(text)["nodes"], kinds, strict=True):
            if record["op"] == "variable" and variable is not None:
                nodes.append(variable)
                continue
            args = [nodes[i] for i in record.pop("args")]
            own = [None if i < 0 else _restored(*constants[i]) for i in record.pop("arrays", ())]
            callables = functions[record.pop("numbers")[0]] if record["op"] == "function" else None
            node = self if len(nodes) == len(kinds) - 1 else object.__new__(kind)
            nodes.append(node._fill(record, args, own, d, callables))


def _restored(data: Array, epsilon: float) -> Constant:
    return Constant(packed(data), epsilon)


def make(
    kind: type[NodeT],
    op: str,
    args: Sequence[Node],
    *constants: Constant | None,
    d: int = 0,
    callables: Callables | None = None,
    **fields: object,
) -> NodeT:
    """Return a new node."""
    return object.__new__(kind)._fill({"op": op, **fields}, args, constants, d, callables)


def checked(node: NodeT) -> NodeT:
    """Have the library check a node now, so that a mistake is reported where it was made."""
    flat = node._flatten()
    call("model_describe", *flat.arguments(), None, 0)
    return node
