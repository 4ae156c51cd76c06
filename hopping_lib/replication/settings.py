"""What ``hopping reproduce`` tells a notebook, beyond its parameters. None of it moves a number."""

import json
import os
from typing import NamedTuple

PROFILES = ("quick", "default", "full")
VARIABLE = "HOPPING_SETTINGS"
#: The file in which a notebook lists its figures, tables and claims, and its format's version.
RECORD, RECORD_FORMAT = "record.json", 2
#: The folder, among the outputs, of executed notebooks and their kernels' logs.
EXECUTED = ".executed"
#: The file of a notebook's summaries of its cells, which is kept beside its executed copy.
CELLS = "cells.csv"


class Settings(NamedTuple):
    """Where a notebook computes, and where it writes."""

    out: str | None = None
    store: str | None = None
    fresh: bool = False
    workers: int | None = None
    scheduler: str | None = None

    @classmethod
    def from_environment(cls) -> "Settings":
        """Return the settings of this kernel; in JupyterLab, the defaults."""
        return cls(**json.loads(os.environ.get(VARIABLE, "{}")))
