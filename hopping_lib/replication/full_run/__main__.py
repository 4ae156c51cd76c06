"""Ship the summaries of a new full run: ``python -m hopping_lib.replication.full_run figures``."""

import argparse
import json
from pathlib import Path

from hopping_lib.replication.full_run import summaries
from hopping_lib.replication.settings import CELLS, EXECUTED

#: Parameters that leave every cell of the full profile in place, at its full size.
SAME_CELLS = {"seed"}


def ship(out: Path) -> list[Path]:
    """Copy the summaries of each notebook that ran in ``out`` at the full profile, unchanged."""
    written = []
    for path in sorted(out.glob("*/*.record.json")):
        record = json.loads(path.read_text(encoding="utf-8"))
        work, notebook = path.parent.name, record["notebook"]
        made = out / EXECUTED / work / f"{notebook}.{CELLS}"
        if (
            record["profile"] == "full"
            and record["parameters"].keys() <= SAME_CELLS
            and made.exists()
        ):
            cells = summaries.read_csv(made).filter(regex="(?<!_within_full)$")
            origin = f"# seed {record['seed']}, hopping-lib {record['versions']['hopping-lib']}\n"
            written.append(summaries.FOLDER / f"{work}_{notebook}.csv")
            written[-1].write_text(origin + summaries.to_csv(cells), encoding="utf-8")
    return written


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=ship.__doc__)
    parser.add_argument("out", type=Path, help="the folder into which the full profile wrote")
    folder = parser.parse_args().out
    if not (files := ship(folder)):
        parser.error(f"no notebook has left the cells of a full run in {folder}")
    print(*files, sep="\n")
