"""Pictures of tables with one row per cell."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns

from hopping_lib import checks
from hopping_lib.plots import style

_LABELS = {
    "success_rate": "success rate",
    "successes_per_million": "successes per million evaluations",
    "fun_median": "median best value",
}


def _tick(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else style.literal(value)


def _cell_text(value: float, rate: bool) -> str:
    if rate:
        return "<1" if 0 < value < 0.005 else f"{100 * value:.0f}"
    return f"{value:.0f}" if 100 <= abs(value) < 1e5 else f"{value:.3g}"


def heatmap(
    table: pd.DataFrame,
    x: str | None = None,
    y: str | None = None,
    value: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw one column of a sweep over two of its arguments.

    Parameters
    ----------
    table : DataFrame
        From `hopping_lib.sweep`.
    x, y : str, optional
        The columns along the axes; by default, the arguments of the grid.
    value : str, optional
        The column to show: ``success_rate`` if the minimum is known, or else ``fun_median``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"give the table from hl.sweep; got {checks.show(table)}")
    columns = list(table.columns)
    grid = table.attrs.get("grid") or columns[: columns.index("runs") if "runs" in table else 2]
    free = sorted(
        (n for n in grid if n not in (x, y)), key=lambda n: table[n].map(str).nunique() < 2
    )
    x, y = x or (free.pop(0) if free else None), y or (free.pop(0) if free else None)
    value = value or ("success_rate" if "success_rate" in table else "fun_median")
    for name in [x, value, *filter(None, [y])]:
        checks.choice("column", name, map(str, columns))
    across = table[x].map(_tick)
    down = table[y].map(_tick) if y else pd.Series("", table.index)
    cells = pd.Series(table[value].to_numpy(float), [down, across])
    if cells.index.has_duplicates:
        raise ValueError(f"several rows share their {x} and {y}; first select one value of {free}")
    cells = cells.unstack().reindex(index=down.unique()[::-1], columns=across.unique())

    rate, ax = value.endswith("rate"), style.axes(ax, (6.4, 4.6))
    finite = cells.where(np.isfinite(cells))
    sns.heatmap(
        100 * finite if rate else finite,
        ax=ax,
        cmap=style.HEAT,
        vmin=0 if rate else None,
        vmax=max(100 * cells.max().max(), 1) if rate else None,
        annot=cells.map(_cell_text, rate=rate) if max(cells.shape) <= 30 else False,
        fmt="",
        annot_kws={"fontsize": 9 if cells.shape[1] < 10 else 7},
        cbar_kws={"label": _LABELS.get(value, style.literal(value)) + (" (%)" if rate else "")},
    )
    ax.set(xlabel=style.literal(x), ylabel=style.literal(y or ""))
    ax.tick_params(axis="y", rotation=0)
    ax.grid(False)
    return ax


def curve(ax: Any, table: pd.DataFrame, x: str, y: str, scale: float = 1, **look: Any) -> None:
    """Draw ``y`` against ``x``, with the 95% band between ``y_low`` and ``y_high``."""
    look = {"marker": "o", "ms": 4, "clip_on": False, **look}
    (line,) = ax.plot(table[x], scale * table[y], **look)
    low, high = scale * table[f"{y}_low"], scale * table[f"{y}_high"]
    ax.fill_between(table[x], low, high, color=line.get_color(), alpha=0.2, lw=0)


def log_with_zero(ax: Any, smallest: float, top: float | None) -> None:
    """Make the y axis logarithmic from ``top`` down to ``smallest``, with 0 below it."""
    ax.set_yscale("symlog", linthresh=smallest, linscale=0.6)
    ax.set_ylim(0, top)
    ax.yaxis.set_major_formatter("{x:g}")
