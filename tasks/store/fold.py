"""Folding: from packed records into the named variables."""

from collections.abc import Callable

import numpy as np
import zarr

from tasks.plan import Triple
from tasks.store.records import RecordFormat
from tasks.store.registry import DONE


def fold(array: Callable[[str], zarr.Array], form: RecordFormat, packed: list[bytes]) -> None:
    """Write records into the arrays that `array` gives by name. What is done is never changed.

    `status` goes last, so a task that counts as done has all its values, whenever this is cut off.
    """
    if not packed:
        return
    records = form.unpack(packed)
    records = records[np.asarray(array("status").vindex[_cells(records)]) != DONE]
    done = records[records["status"] == DONE]
    for name, axes in form.task_axes.items() if len(done) else ():
        cells = _cells(done)[:axes]
        values = done[name]
        if values.ndim > 1:
            cells = (*(index[:, None] for index in cells), np.arange(values.shape[1]))
        array(name).vindex[cells] = values
    if len(records):
        records = records[np.argsort(records["status"] == DONE)]  # of two records, done wins
        array("status").vindex[_cells(records)] = records["status"].astype(np.int8)


def _cells(records: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(records[name].astype(np.intp) for name in Triple._fields)
