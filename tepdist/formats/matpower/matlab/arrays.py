"""MATLAB's operators, functions and indexing, on two-dimensional arrays of real numbers or of truth values."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tepdist.formats.limits import CELLS
from tepdist.problem.arrays import Ints

Array = NDArray[Any]
Subscript = Array | None  # None is a lone colon


class NotEvaluated(Exception):
    """Code that is outside what is evaluated, or that MATLAB too would stop at. The message says why."""


CONSTANTS = {"pi": math.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": True, "false": False}
_ELEMENTWISE: dict[str, Callable[..., Array]] = {
    **{"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
}
_OF_EACH_NUMBER: dict[str, Callable[..., Array]] = {
    **{"sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "log10": np.log10},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    **{"floor": np.floor, "ceil": np.ceil, "isinf": np.isinf, "isnan": np.isnan},
    "round": lambda values: np.trunc(values + np.copysign(0.5, values)),  # halves go away from zero
}
_OF_EACH_COLUMN: dict[str, Callable[..., Array]] = {"sum": np.sum, "max": np.fmax.reduce, "min": np.fmin.reduce}
FUNCTIONS = {*_OF_EACH_NUMBER, *_OF_EACH_COLUMN, "zeros", "ones", "size", "length", "numel", "find", "repmat"}


def scalar(value: float) -> Array:
    return np.array([[value]])


def combine(operator: str, left: Array, right: Array) -> Array:
    left, right = left.astype(float), right.astype(float)
    if operator == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != len(right):
            raise NotEvaluated(_MISFIT)
        _check_size(*left.shape, right.shape[1])
        return left @ right
    if (operator == "/" and right.size != 1) or (operator in ("^", "&&", "||") and (left.size, right.size) != (1, 1)):
        raise NotEvaluated(f"{operator} is evaluated only for single numbers")
    return _paired(_ELEMENTWISE.get(operator) or _ELEMENTWISE[f".{operator}"], left, right)


def span(first: Array, step: Array, last: Array) -> Array:
    """`first:step:last`."""
    start, stride, stop = _one(first), _one(step), _one(last)
    steps = (stop - start) / stride if stride else -1.0
    _check_size(steps)
    return start + stride * np.arange(math.floor(max(steps, -1) + 1e-10) + 1, dtype=float)[None]


def joined(parts: Sequence[Array], axis: int) -> Array:
    filled = [part for part in parts if part.size]
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise NotEvaluated(_MISFIT)
    _check_size(sum(part.size for part in filled))
    return np.concatenate(filled, axis) if filled else np.zeros((0, 0))


def call(name: str, arguments: Sequence[Array]) -> Array:
    match name, [argument.astype(float) for argument in arguments]:
        case _, [values] if name in _OF_EACH_NUMBER:
            return _OF_EACH_NUMBER[name](values)
        case _, [values] if name in _OF_EACH_COLUMN and values.size:
            return _OF_EACH_COLUMN[name](values, axis=int(len(values) == 1), keepdims=True)
        case "max" | "min", [left, right]:
            return _paired(np.fmax if name == "max" else np.fmin, left, right)
        case "size", [values]:
            return np.array([values.shape], dtype=float)
        case "size", [values, axis] if _one(axis) in (1, 2):
            return scalar(float(values.shape[int(_one(axis)) - 1]))
        case "length" | "numel", [values]:
            return scalar(float(max(values.shape) if name == "length" and values.size else values.size))
        case "find", [values]:
            found = np.flatnonzero(values.ravel("F")) + 1.0
            return found[None] if len(values) == 1 else found[:, None]
        case "zeros" | "ones", sizes:
            return _tiled(scalar(float(name == "ones")), sizes)
        case "repmat", [values, *sizes]:
            return _tiled(values, sizes)
    raise NotEvaluated(f"{name} is not evaluated with these arguments")


def sliced(array: Array, subscripts: Sequence[Subscript]) -> Array:
    """`array(subscripts)`."""
    chosen = positions(array, subscripts)
    _check_size(*map(len, chosen))
    if len(chosen) == 2:
        return array[np.ix_(*chosen)]
    values, (subscript,) = array.ravel("F")[chosen[0]], subscripts
    if subscript is None:
        return values[:, None]
    if 1 in array.shape and array.size > 1 and 1 in subscript.shape:  # part of a vector lies as the vector does
        return values[None] if len(array) == 1 else values[:, None]
    if subscript.dtype == bool:
        return values[None] if len(subscript) == 1 else values[:, None]
    return values.reshape(subscript.shape, order="F")


def assigned(array: Array, subscripts: Sequence[Subscript], values: Array) -> Array:
    """A copy of the array after `array(subscripts) = values`. Rows or columns beyond its end are added."""
    array = array.copy()
    chosen = positions(array, subscripts, growing=len(subscripts) == 2)
    if len(chosen) == 1:
        if values.size not in (1, len(chosen[0])):
            raise NotEvaluated(_MISFIT)
        array[np.unravel_index(chosen[0], array.shape, order="F")] = values.ravel("F")
        return array
    shape = tuple(map(len, chosen))
    if values.size != 1 and [size for size in shape if size != 1] != [size for size in values.shape if size != 1]:
        raise NotEvaluated(_MISFIT)
    needed = [max(size, int(at.max(initial=-1)) + 1) for size, at in zip(array.shape, chosen, strict=True)]
    _check_size(*needed)
    _check_size(*shape)
    array = np.pad(array, [(0, size - had) for size, had in zip(needed, array.shape, strict=True)])
    array[np.ix_(*chosen)] = values if values.size == 1 else values.reshape(shape)
    return array


def positions(array: Array, subscripts: Sequence[Subscript], *, growing: bool = False) -> list[Ints]:
    """What each subscript chooses, counted from 0. A single one counts down each column in turn."""
    if len(subscripts) not in (1, 2):
        raise NotEvaluated("a matrix takes one or two subscripts")
    chosen = []
    for subscript, size in zip(subscripts, array.shape if len(subscripts) == 2 else [array.size], strict=True):
        numbers = np.arange(1, size + 1) if subscript is None else subscript.ravel("F")
        numbers = np.flatnonzero(numbers) + 1 if numbers.dtype == bool else numbers
        if (wrong := (numbers < 1) | (numbers > (CELLS if growing else size)) | (numbers != np.round(numbers))).any():
            raise NotEvaluated(f"the subscript {numbers[wrong][0]:g} is not one of 1 to {size}")
        chosen.append(numbers.astype(np.int64) - 1)
    return chosen


_MISFIT = "the sizes of its matrices do not agree"


def _paired(function: Callable[..., Array], left: Array, right: Array) -> Array:
    if any(one != other and 1 not in (one, other) for one, other in zip(left.shape, right.shape, strict=True)):
        raise NotEvaluated(_MISFIT)
    _check_size(*np.broadcast_shapes(left.shape, right.shape))
    return function(left, right)


def _tiled(values: Array, sizes: Sequence[Array]) -> Array:
    counts = joined(sizes, axis=1).ravel()
    if len(counts) not in (1, 2) or (counts < 0).any() or (counts != np.round(counts)).any():
        raise NotEvaluated("a size must be one or two whole numbers")
    _check_size(values.size, counts[0], counts[-1])
    return np.tile(values, (int(counts[0]), int(counts[-1])))


def _one(value: Array) -> float:
    if value.size != 1:
        raise NotEvaluated("it has a matrix where one number is needed")
    return float(value.item())


def _check_size(*factors: float) -> None:
    if not math.prod(max(factor, 1) for factor in factors) <= CELLS:
        raise NotEvaluated(f"it makes more than the limit of {CELLS:,} numbers")
