"""Turning what users pass into checked float64 vectors and sparse matrices of our own."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qnipm._kernels import Vector
from qnipm._kernels.core.sparse import Sparse, copy_if_clean, from_dense
from qnipm._kernels.core.vectors import first_unusable

INFINITE = 1e19  # files and solvers write 1e20, or a hair less, for no bound
MAX_DIMENSION = 500_000_000  # rows and columns together, with slacks, must fit a 32-bit index


def real_array(value: Any, name: str, missing: float = np.nan) -> NDArray[Any]:
    """`value` as an array of real numbers, in which None stands for `missing`. It may share memory."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if sp.issparse(value):
        value = value.toarray()
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype == object:
        entries = [_number(entry, name, index, missing) for index, entry in np.ndenumerate(array)]
        return np.array(entries, dtype=float).reshape(array.shape)
    if array.dtype.kind == "c":
        where = np.argwhere(np.atleast_1d(array.imag))
        entry = f", as in {_entry(name, tuple(where[0]))}" if len(where) else ""
        raise TypeError(f"{name} must be real, but it is complex{entry}")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers, not values of type {array.dtype}")
    return array


def precision(array: Any) -> float:
    """The relative spacing of the numbers of an array's type; 0 for integers."""
    return float(np.finfo(array.dtype).eps) if array.dtype.kind == "f" else 0.0


def _number(entry: Any, name: str, index: tuple[int, ...], missing: float) -> float:
    if entry is None:
        return missing
    if not isinstance(entry, str | bytes | complex):
        try:
            return float(entry)
        except OverflowError:
            return np.inf if entry > 0 else -np.inf
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{_entry(name, index)} must be a real number, not {entry!r}")


def _entry(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def _not_finite(name: str, index: tuple[int, ...], value: float) -> ValueError:
    kind = "NaN" if np.isnan(value) else f"infinite ({value})"
    return ValueError(f"{_entry(name, index)} is {kind}")


def vector(value: Any, name: str, size: int | None, no_bound: float | None = None) -> Vector:
    """A new vector; a scalar is broadcast. With `no_bound` it is a bound, which may be None or infinite."""
    if value is None and no_bound is not None and size is not None:
        return np.full(size, no_bound)
    array = real_array(value, name, np.nan if no_bound is None else no_bound)
    if array.ndim == 0:
        result = np.full(1 if size is None else size, array, dtype=float)
        if np.isnan(array):
            raise _not_finite(name, (), np.nan)
    elif array.ndim == 1 or (array.ndim == 2 and 1 in array.shape):
        result = (array if array.ndim == 1 else array.reshape(-1)).astype(float)
    else:
        raise ValueError(f"{name} must be a vector, but its shape is {array.shape}")
    if size is not None and len(result) != size:
        raise ValueError(f"{name} must have {size} entries, but its shape is {array.shape}")
    bad = first_unusable(result, INFINITE if no_bound is not None else 0.0)
    if bad >= 0:
        raise _not_finite(name, (bad,), result[bad])
    return result


def scalar(value: Any, name: str) -> float:
    if type(value) is float and abs(value) < np.inf:
        return value
    array = real_array(value, name)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, but its shape is {array.shape}")
    if not np.isfinite(array).all():
        raise _not_finite(name, (), array.item())
    return float(array.item())


def matrix(value: Any, name: str) -> Sparse:
    """A new matrix with sorted indices, and neither duplicates nor stored zeros. A vector is one row.

    A sparse matrix means what its `toarray()` says. Nothing is assumed of its order, and its flags are not trusted.
    """
    if type(value) is Sparse:  # an adapter's, which is checked already and never changed
        return value
    if sp.issparse(value):
        return _from_sparse(value, name)
    array = real_array(value, name)
    if array.ndim > 2:
        raise ValueError(f"{name} must be a matrix, but its shape is {array.shape}")
    array = np.atleast_2d(array)
    result = from_dense(np.ascontiguousarray(array, dtype=float))
    if result is None:
        index = tuple(np.argwhere(~np.isfinite(array.astype(float)))[0])
        raise _not_finite(name, index, array[index])
    return result


def transposed_matrix(value: Any, name: str) -> Sparse:
    """The transpose of `matrix(value, name)`. For a few sparse rows it takes no time for each of their columns."""
    if sp.issparse(value) and value.ndim == 2 and value.format != "csc" and value.dtype.kind == "f":
        rows, columns = value.shape
        if columns <= MAX_DIMENSION and (clean := _copy_compressed(value.tocsr(), columns, rows)) is not None:
            return clean
    return matrix(value, name).transpose()


def _from_sparse(value: Any, name: str) -> Sparse:
    if value.ndim == 1:
        value = value.reshape((1, -1))
    if value.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but its shape is {value.shape}")
    rows, columns = value.shape
    if max(rows, columns) > MAX_DIMENSION:
        raise ValueError(f"{name} has shape {value.shape}; the limit is {MAX_DIMENSION:,} rows or columns")
    if value.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be real, but its entries are of type {value.dtype}")
    if value.format in ("csc", "csr"):
        by_rows = value.format == "csr"
        result = _copy_compressed(value, *((columns, rows) if by_rows else (rows, columns)))
        if result is not None:
            return result.transpose() if by_rows else result
        try:
            (value := value.copy()).check_format(full_check=True)  # which drops any spare room
        except ValueError as error:
            raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    entries = value.tocoo()
    for bad in np.flatnonzero(~np.isfinite(entries.data))[:1]:
        raise _not_finite(name, (entries.row[bad], entries.col[bad]), entries.data[bad])
    summed = sp.csc_array((entries.data, (entries.row, entries.col)), shape=value.shape)
    summed.sum_duplicates()  # in their own type, as `toarray` does: True twice is True
    result = _copy_compressed(summed, rows, columns)
    if result is None:
        raise ValueError(f"{name} is too large: its entries overflow, or there are 2**31 of them or more")
    return result


def _copy_compressed(value: Any, rows: int, columns: int) -> Sparse | None:
    indptr, indices = value.indptr, value.indices
    if len(indptr) != columns + 1 or indptr[-1] > min(len(indices), len(value.data)):
        return None
    for array in (indptr, indices):
        if array.dtype != np.intc and len(array) and not 0 <= array.min() <= array.max() < 2**31:
            return None
    indptr, indices = np.ascontiguousarray(indptr, np.intc), np.ascontiguousarray(indices, np.intc)
    return copy_if_clean(rows, columns, indptr, indices, np.ascontiguousarray(value.data, float))


def to_scipy(source: Sparse) -> sp.csc_array:
    """A SciPy matrix with arrays of its own."""
    count = source.nnz
    parts = source.data[:count], source.indices[:count], source.indptr
    return sp.csc_array(parts, shape=(source.rows, source.columns), copy=True)


def negated(source: Sparse) -> Sparse:
    return Sparse(source.rows, source.columns, source.indptr, source.indices, -source.data[: source.nnz])
