"""The graph behind every expression, and its passage to the library and to pickles."""

from __future__ import annotations

import ctypes
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import bad_input
from .._ffi.call import Handler, call
from .._ffi.header import Struct, struct
from .._ffi.pointers import borrowed
from .._input.arrays import Array, as_float, as_matrix, empty, packed
from .._migrations import node_state
from ._constants import Constant, Ordering

_VIEW = np.dtype(struct("array"))
_LEAST_GROUP = 8
_LEAVES, _CALLING = ("variable", "parameter"), ("function", "compose")

Callables = tuple[Callable[[Any], Any], Callable[[Any], ArrayLike]]
# A matrix, or one for each variable.
Point: TypeAlias = "ArrayLike | Mapping[Any, ArrayLike]"
NodeT = TypeVar("NodeT", bound="Node")


def finite(value: object, name: str) -> float:
    """Convert a number that JSON can hold."""
    number = as_float(value, name)
    if not math.isfinite(number):
        raise bad_input(name, f"is {number}; give a finite number")
    return number


@dataclass
class Flat:
    """A graph as the lists that the library reads."""

    nodes: list[Node] = field(default_factory=list)
    records: list[dict[str, Any]] = field(default_factory=list)
    constants: list[Constant] = field(default_factory=list)
    functions: list[Callables] = field(default_factory=list)
    variables: list[Node] = field(default_factory=list)  # in the order of their blocks
    parameters: list[Node] = field(default_factory=list)
    ordering: Ordering = field(default_factory=lambda: Ordering(()))

    def align(self) -> None:
        """Bring the labelled constants into one order."""
        self.ordering = Ordering([record["op"] for record in self.records])
        for record in self.records:
            for i in record.get("arrays", ()):
                if i >= 0:
                    self.constants[i] = self.ordering.aligned(self.constants[i], record["op"])

    def text(self) -> str:
        """Return the versioned JSON."""
        return _dumps(self.records)

    def views(self) -> NDArray[Any]:
        """Return a ``spdreg_array`` for each constant."""
        return np.array([_view(item.data, item.epsilon) for item in self.constants], _VIEW)

    def arguments(self) -> tuple[str, Any, int]:
        """Return the first three arguments of every model call, with no parameter bound."""
        return self.text(), self.views(), len(self.constants)


def _dumps(records: list[dict[str, Any]]) -> str:
    return json.dumps({"version": 1, "nodes": records}, separators=(",", ":"))


def _view(a: Array, epsilon: float) -> tuple[int, int, int, int, float]:
    return a.ctypes.data, a.shape[-1], a.size // a.shape[-1], a.shape[-1], epsilon


class Prepared:
    """A graph that is ready for many evaluations or solves. The values of its parameters vary."""

    def __init__(self, flat: Flat) -> None:
        if not flat.variables:
            raise bad_input("expression", "is a constant; build it from a Variable")
        places = iter(range(len(flat.constants), len(flat.constants) + len(flat.parameters)))
        self.text = _dumps(
            [dict(r, arrays=[next(places)]) if r["op"] == "parameter" else r for r in flat.records]
        )
        self.views, self.constants, self.functions = flat.views(), flat.constants, flat.functions
        self.variables, self.parameters = flat.variables, flat.parameters
        self.composed = [r["op"] == "compose" for r in flat.records if r["op"] in _CALLING]
        self.ordering = flat.ordering
        self.order = sum(x._d for x in self.variables)

    def values(self, parameters: Mapping[Any, float] | None) -> Array:
        """Convert the values of the parameters. Those of other models are passed over."""
        given = {} if parameters is None else parameters
        if not isinstance(given, Mapping) or not all(map(is_parameter, given)):
            raise bad_input("parameters", "is not a dict keyed by Parameter; give {weight: 2.0}")
        if any(key not in given for key in self.parameters):
            raise bad_input(
                "parameters", "lacks a value for a Parameter of the model; give one for each"
            )
        return np.array([[finite(given[key], "parameters")] for key in self.parameters])

    def arguments(self, values: Array) -> tuple[str, Any, int]:
        """Return the first three arguments of a model call. ``values`` must outlive that call."""
        views = self.views
        if len(values):
            views = np.concatenate([views, np.array([_view(v, 0.0) for v in values], _VIEW)])
        return self.text, views, len(views)

    def handler(self) -> Handler | None:
        """Return the callback behind the user's functions, if there are any."""

        def answer(request: Struct) -> None:
            value, gradient = self.functions[request.id]
            x, d = borrowed(request.x, request.d, request.d), request.d
            if self.composed[request.id]:
                request.value = as_float(value(x.item()), "outer(f)")
                borrowed(request.gradient, 1, 1)[...] = as_float(
                    gradient(x.item()), "derivative(f)"
                )
                return
            request.value = as_float(value(x.copy()), "value(X)")
            if request.gradient:
                slope = as_matrix(gradient(x.copy()), "gradient(X)", d).data
                borrowed(request.gradient, d, d)[...] = slope

        return Handler("evaluation", answer) if self.functions else None

    def join(self, point: Point, name: str) -> ArrayLike:
        """Return the one matrix of a point: block-diagonal, for several variables."""
        if not isinstance(point, Mapping):
            if len(self.variables) > 1:
                raise bad_input(
                    name, "is not a dict; with several variables give one, keyed by variable"
                )
            return cast("ArrayLike", self.ordering.point(point, name))
        if any(x not in point for x in self.variables):
            raise bad_input(name, "lacks a Variable of the model; give a matrix for each")
        if len(self.variables) == 1:
            return self.join(point[self.variables[0]], name)
        joint = empty((self.order, self.order))
        joint[...] = 0
        for x, block in self._blocks(joint):
            block[...] = as_matrix(self.ordering.point(point[x], name), name, x._d).data
        return joint

    def split(self, joint: Array) -> Any:
        """Undo `join`."""
        if len(self.variables) == 1:
            return joint
        return {x: block.copy() for x, block in self._blocks(joint)}

    def _blocks(self, joint: Array) -> Iterator[tuple[Node, Array]]:
        first = 0
        for x in self.variables:
            yield x, joint[first : first + x._d, first : first + x._d]
            first += x._d


def is_parameter(value: object) -> bool:
    """Tell whether ``value`` is a `Parameter`."""
    return isinstance(value, Node) and value._fields["op"] == "parameter"


class Node:
    """An immutable operation on earlier nodes."""

    __slots__ = ("_args", "_callables", "_constants", "_d", "_fields", "_ready", "_varies")
    __array_ufunc__ = None  # NumPy then leaves ``B + X`` and ``c * f`` to these classes
    __pandas_priority__ = 5000

    _args: tuple[Node, ...]
    _callables: Callables | None
    _constants: tuple[Constant | None, ...]
    _d: int  # the order of a matrix expression, or the length of a vector
    _fields: dict[str, Any]
    _ready: Prepared | None
    _varies: bool  # whether it holds a variable

    def _fill(
        self: NodeT,
        fields: dict[str, Any],
        args: Sequence[Node] = (),
        constants: Sequence[Constant | None] = (),
        d: int = 0,
        callables: Callables | None = None,
    ) -> NodeT:
        self._fields, self._args, self._constants = fields, tuple(args), tuple(constants)
        self._d, self._callables, self._ready = d, callables, None
        self._varies = fields["op"] == "variable" or any(arg._varies for arg in args)
        return self

    def _prepared(self) -> Prepared:
        if self._ready is None:
            flat = self._flatten()
            if sum(record["op"] == "sdiv" for record in flat.records) >= _LEAST_GROUP:
                flat = _stacked(flat)._flatten()
            self._ready = Prepared(flat)
        return self._ready

    def _flatten(self) -> Flat:
        """List the graph with arguments first, without recursion: sums nest deeply."""
        flat = Flat()
        place: dict[int, int] = {id(ABSENT_ARGUMENT): -1}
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
            elif record["op"] in _LEAVES:
                (flat.variables if node._varies else flat.parameters).append(node)
            place[id(node)] = len(flat.nodes)
            flat.nodes.append(node)
            flat.records.append(record)
        if any(item.columns or item.rows for item in flat.constants):
            flat.align()
        return flat

    def __repr__(self) -> str:
        flat, text = self._flatten(), ctypes.create_string_buffer(1024)
        call("model_describe", *flat.arguments(), text, len(text))
        return text.value.decode()

    def __reduce__(self) -> tuple[Any, ...]:
        flat = self._flatten()
        kinds = [(type(node), node._d) for node in flat.nodes]
        constants = [item[: 4 if item.columns or item.rows else 2] for item in flat.constants]
        # Variables and parameters are pickled on their own, so that expressions go on sharing them.
        leaves = [node for node in flat.nodes[:-1] if node._fields["op"] in _LEAVES]
        state = flat.text(), kinds, constants, flat.functions, leaves
        return object.__new__, (type(self),), state

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        text, kinds, constants, functions, shared = node_state(state)
        leaves = iter(shared)
        nodes: list[Node] = []
        for record, (kind, d) in zip(json.loads(text)["nodes"], kinds, strict=True):
            last = len(nodes) == len(kinds) - 1
            if record["op"] in _LEAVES and not last:
                nodes.append(next(leaves))
                continue
            args = [ABSENT_ARGUMENT if i < 0 else nodes[i] for i in record.pop("args")]
            own = [None if i < 0 else _restored(*constants[i]) for i in record.pop("arrays", ())]
            callables = functions[record.pop("numbers")[0]] if record["op"] in _CALLING else None
            node = self if last else object.__new__(kind)
            nodes.append(node._fill(record, args, own, d, callables))


# An optional argument that was left out.
ABSENT_ARGUMENT = Node()._fill({"op": ""})


def _stacked(flat: Flat) -> Node:
    """Return the root with its sum of many S-divergences as one node, which is far less to read."""
    root = flat.nodes[-1]
    is_problem = root._fields["op"] == "problem"
    weights, offset = {id(root._args[0] if is_problem else root): 1.0}, 0.0
    groups: dict[tuple[int, float], list[tuple[Node, float]]] = {}
    for node in reversed(flat.nodes):  # so that each comes after all its uses
        weight, op = weights.get(id(node)), node._fields["op"]
        if weight is None:
            continue
        if op == "sum":
            own, *factors = node._fields["numbers"]
            offset += weight * own
            for arg, factor in zip(node._args, factors, strict=True):
                weights[id(arg)] = weights.get(id(arg), 0.0) + weight * factor
            continue
        anchor = node._constants[0] if op == "sdiv" and node._constants and weight > 0 else None
        key = (id(node), -1.0) if anchor is None else (id(node._args[0]), anchor.epsilon)
        groups.setdefault(key, []).append((node, weight))
    terms: list[tuple[Node, float]] = []
    for (_, epsilon), group in reversed(groups.items()):
        if len(group) < _LEAST_GROUP:
            terms += group
            continue
        first = group[0][0]._args[0]
        stack = empty((len(group), first._d, first._d))
        np.stack([cast("Constant", node._constants[0]).data for node, _ in group], out=stack)
        shares = Constant(np.array([[weight for _, weight in group]]), 0.0)
        terms.append((make(Node, "sdiv_sum", [first], Constant(stack, epsilon), shares), 1.0))
    if not all(map(math.isfinite, [offset, *weights.values()])):
        return root
    total = make(Node, "sum", [node for node, _ in terms], numbers=[offset, *(w for _, w in terms)])
    return make(Node, "problem", [total, *root._args[1:]]) if is_problem else total


def _restored(data: Array, epsilon: float, *labels: Any) -> Constant:
    return Constant(packed(data), epsilon, *labels)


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
