"""Taking rows out of columns of conditions and errors, in which a single value stands for every row."""

from collections.abc import Callable
from typing import Any

import numpy as np

from daq.flow.contract import ConditionColumns, Conditions, ErrorColumns, InputErrors


def row_count(conditions: ConditionColumns) -> int:
    columns = [column for column in (*conditions[:-1], *(conditions.valves or ())) if column is not None]
    (count,) = np.broadcast_shapes((1,), *map(np.shape, columns))
    return int(count)


def rows_of(
    conditions: ConditionColumns, errors: ErrorColumns | None, rows: slice
) -> tuple[ConditionColumns, ErrorColumns | None]:
    """With a whole array for every field that is given."""

    def take(column: Any, kind: type) -> Any:
        return np.asarray(column[rows], kind) if np.size(column) > 1 else np.full(rows.stop - rows.start, column, kind)

    fields, shifts = _each(conditions, errors, take)
    return ConditionColumns(*fields), shifts


def one_row(
    conditions: ConditionColumns, errors: ErrorColumns | None, index: Any
) -> tuple[Conditions, InputErrors | None]:
    """Of columns that came from `rows_of`."""
    fields, shifts = _each(conditions, errors, lambda column, kind: kind(column[index]))
    return Conditions(*fields), shifts


def _each(
    conditions: ConditionColumns, errors: ErrorColumns | None, take: Callable[[Any, type], Any]
) -> tuple[list[Any], Any]:
    fields = [None if column is None else take(column, float) for column in conditions[:-1]]
    valves = conditions.valves and tuple(take(valve, bool) for valve in conditions.valves)
    shifts = errors and {
        source: {role: take(shift, float) for role, shift in moved.items()} for source, moved in errors.items()
    }
    return [*fields, valves], shifts
