"""A cell in a few numbers: some limits, and how many of its runs stay within each.

Counts under fixed limits can be compared exactly, whatever the distribution of the runs.
"""

import functools
import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hopping_lib.engine.formula import Formula
from hopping_lib.experiments.descriptions import describe
from hopping_lib.landscapes.base import GAP_TOLERANCE
from hopping_lib.runs.task import Task

FOLDER = Path(__file__).parent
#: Each limit, with the column of the runs that it bounds and the quantile at which it lies. The
#: goal is the cell's target, or else its landscape's minimum.
LIMITS = {
    "goal": ("fun", None),
    "fun_25": ("fun", 0.25),
    "fun_50": ("fun", 0.5),
    "fun_75": ("fun", 0.75),
    "final_fun_50": ("final_fun", 0.5),
    "nfev_25": ("nfev", 0.25),
    "nfev_50": ("nfev", 0.5),
    "nfev_75": ("nfev", 0.75),
}
#: The digits that a number keeps here. Processors may differ in the last few of a computed one.
_DIGITS = 10


def _rounded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _rounded(item) for name, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(f"{value:.{_DIGITS}g}") if is_number else value


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return "(" + " ".join(f"{name}={_in_words(item)}" for name, item in value.items()) + ")"
    if isinstance(value, list):
        return "(" + " ".join(map(_in_words, value)) + ")"
    return f"{value:.{_DIGITS}g}" if isinstance(value, float) else str(value)


def name_cell(task: Task) -> dict[str, Any]:
    """Return a cell's ``key`` and its settings. Its seed and the library's code do not count."""
    about, fun = _rounded(describe(task, lambda _: "")), task.landscape.fun
    about.pop("seed_key")
    about["arguments"].pop("seed", None)
    # Two variants of a landscape may share its name.
    function = fun.function if isinstance(fun, Formula) else fun
    about["function"] = getattr(function, "__name__", type(function).__name__)
    about["parameters"] = fun.parameters.tolist() if isinstance(fun, Formula) else []
    ends = {"max_evals": about.get("max_evals"), "target": about["arguments"].get("target")}
    return {
        "key": hashlib.sha256(json.dumps(about, sort_keys=True).encode()).hexdigest()[:12],
        "landscape": task.landscape.name,
        "dim": task.landscape.dim,
        "method": task.method,
        "settings": _in_words(about["options"] | _rounded(ends))[1:-1],
    }


def _limit(task: Task, runs: pd.DataFrame, column: str, quantile: float | None) -> float:
    """Return a limit. One on values lies above the noise of the runs that found that minimum."""
    if quantile is not None:
        level = float(np.quantile(runs[column].to_numpy(), quantile, method="lower"))
    elif task.target > -math.inf:
        level = task.target
    else:
        level = math.nan if task.landscape.minimum is None else task.landscape.minimum
    return level if column == "nfev" else _rounded(level + GAP_TOLERANCE * max(1.0, abs(level)))


def summarise_cell(task: Task, runs: pd.DataFrame) -> dict[str, Any]:
    """Return a cell's name, and for each of `LIMITS` its level and the runs ``_within`` it.

    If the full run has this cell, ``_within_full`` counts the same runs at that run's level.
    """
    row: dict[str, Any] = name_cell(task) | {"runs": len(runs)}
    full = shipped().get(row["key"])
    for name, (column, quantile) in LIMITS.items():
        values, row[name] = runs[column].to_numpy(), _limit(task, runs, column, quantile)
        row[f"{name}_within"] = int((values <= row[name]).sum())
        row[f"{name}_within_full"] = int((values <= full[name]).sum()) if full else math.nan
    return row


def to_csv(cells: pd.DataFrame) -> str:
    """Return summaries as CSV, with every digit that the limits have."""
    return cells.to_csv(index=False, float_format=f"%.{_DIGITS}g", lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    """Return the summaries in a file, after its opening comment if it has one."""
    with path.open(encoding="utf-8") as file:
        if not file.readline().startswith("#"):
            file.seek(0)
        text = dict.fromkeys(("key", "landscape", "method", "settings"), str)
        return pd.read_csv(file, converters=text)


def largest(cells: pd.DataFrame) -> pd.DataFrame:
    """Return one summary of each cell: the first of those with the most runs."""
    return cells.loc[cells.groupby("key", sort=False).runs.idxmax()].reset_index(drop=True)


@functools.cache
def shipped() -> dict[str, dict[str, Any]]:
    """Return the full run's summary of each cell, by its key."""
    parts = [read_csv(path) for path in sorted(FOLDER.glob("*.csv"))]
    if not parts:
        return {}
    return dict(largest(pd.concat(parts, ignore_index=True)).set_index("key").to_dict("index"))
