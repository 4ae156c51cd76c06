"""The folder that Sphinx reads: the checkout's pages, in their places, and all that they link to.

The Markdown is written for GitHub. On the site:

- a ``README.md`` is its folder's ``index``, and a link to a folder leads there;
- a source file gets a page that lists it, and a picture or a table is copied;
- a link to an assignment leads to the page on teaching, since the notebook holds the solutions.

A link to nothing is left as it is, for the checks to name.
"""

import os
import re
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from urllib.parse import quote, unquote

import nbformat
from nbformat import NotebookNode

from hopping_lib.commands.catalogue import WORKS

#: The file, without its anchor, in a relative link of Markdown or in an ``<img>``.
_TARGET = re.compile(r'(?:(?<=\]\()|(?<=<img src="))(?!\w+:)[^\s"#)]+')
_LINK = re.compile(r"\[([^]]*)\]\(([^)]+)\)")
#: The files that are listed on a page, by suffix, and their languages.
_LISTED = {".py": "python", ".sh": "sh", ".toml": "toml", ".cff": "yaml", "": "text"}
_ORPHAN = "---\norphan: true\n---\n\n"  # Sphinx's word for a page that is in no menu
_MODULES = ("hopping_lib", "hopping_lib.plots")


class Source:
    """Fills ``folder`` from the checkout at ``root``."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.root, self.folder = root.resolve(), folder
        self._solutions = self.root / "notebooks" / "assignments"
        self._teaching = self.root / "docs" / "teaching.md"
        self._places: dict[Path, Path] = {}  # where each file or folder of the checkout has gone

    def gather(self, notebooks: Mapping[Path, NotebookNode]) -> None:
        """Write every page, with the menus."""
        front, report = self.root / "README.md", self.root / "figures" / "README.md"
        findings = [report, *filter(Path.is_file, (report.parent / w / report.name for w in WORKS))]
        # The README's table gives the order of the manual.
        table = front.read_text(encoding="utf-8").partition("\n| Manual |")[2]
        manual = sorted(self.root.glob("docs/*.md"), key=lambda page: _rank(page.name, table))
        texts = [front, *findings, *manual]
        works = {self.root / "notebooks" / work: title for work, title in WORKS.items()}
        works = {work: title for work, title in works.items() if work.is_dir()}
        self._places |= {path: self._own_place(path) for path in [*texts, *notebooks]}
        self._places |= {work: self._own_place(work / "README.md") for work in works}

        # In the menu, `replication-pinball.md` goes under `replication.md`.
        under = {top: [p for p in manual if p.name.startswith(f"{top.stem}-")] for top in manual}
        manual = [page for page in manual if not any(page in parts for parts in under.values())]
        for page in texts:
            text = self._relink(page, page.read_text(encoding="utf-8"))
            if parts := under.get(page):
                text += self._menu(map(self._own_place, parts), ":hidden:\n")
            self._write(self._places[page], text)
        for path, notebook in notebooks.items():
            for cell in notebook.cells:
                if cell.cell_type == "markdown":
                    cell.source = self._relink(path, cell.source)
            self._write(self._places[path], nbformat.writes(notebook))
        for work, title in works.items():
            own = [self._places[path] for path in notebooks if path.parent == work]
            self._write(self._places[work], f"# Notebooks: {title}\n{self._menu(own)}")
        reference = [self._reference(module) for module in _MODULES]

        tour = [path for path in notebooks if path.parent not in works]
        menus = {
            "Tour": [self._places[path] for path in tour],
            "Findings": [self._places[path] for path in findings],
            "Manual": [self._places[path] for path in manual],
            "Reference": reference,
            "Notebooks": [self._places[work] for work in works],
        }
        with self._places[front].open("a", encoding="utf-8") as file:
            for caption, entries in menus.items():
                file.write(self._menu(entries, f":hidden:\n:caption: {caption}\n"))

    def _own_place(self, path: Path) -> Path:
        place = self.folder / path.relative_to(self.root)
        return place.with_name("index.md") if path.name == "README.md" else place

    def _write(self, place: Path, text: str) -> Path:
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_text(text, encoding="utf-8")
        return place

    def _menu(self, entries: Iterable[Path], options: str = "") -> str:
        names = "".join(f"/{entry.relative_to(self.folder).as_posix()}\n" for entry in entries)
        return f"\n```{{toctree}}\n:maxdepth: 1\n{options}\n{names}```\n"

    def _reference(self, module: str) -> Path:
        text = f"# `{module}`\n\n```{{eval-rst}}\n.. automodule:: {module}\n   :members:\n```\n"
        return self._write(self.folder / "reference" / f"{module}.md", text)

    def _relink(self, page: Path, text: str) -> str:
        """Return a page's text with links that work on the site, and bring what they lead to."""

        def file_of(link: str) -> Path:
            return (page.parent / unquote(link)).resolve()

        def without_solutions(link: re.Match[str]) -> str:
            file = file_of(link[2])
            return link[1] if file.is_relative_to(self._solutions) and file.exists() else link[0]

        def on_site(target: re.Match[str]) -> str:
            place = self._bring(file_of(target[0]))
            if place is None:
                return target[0]
            return quote(Path(os.path.relpath(place, self._own_place(page).parent)).as_posix())

        if page == self._teaching:  # they would lead back to the page itself
            text = _LINK.sub(without_solutions, text)
        return _TARGET.sub(on_site, text)

    def _bring(self, path: Path) -> Path | None:
        """Return the place of a linked file or folder on the site, having put it there."""
        if not path.exists() or not path.is_relative_to(self.root):
            return None
        if path.is_relative_to(self._solutions):
            path = self._teaching
        if path in self._places:
            return self._places[path]
        if path.is_dir():
            return self._bring(path / "README.md")
        if path.suffix == ".ipynb":  # not one of those that are shown
            return None
        place, name = self._own_place(path), path.relative_to(self.root).as_posix()
        if path.suffix == ".md":
            self._places[path] = place
            text = self._relink(path, path.read_text(encoding="utf-8"))
            title = "" if text.startswith("# ") else f"# {path.stem.capitalize()}\n\n"
            return self._write(place, _ORPHAN + title + text)
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, place)
        if path.suffix in _LISTED:
            listing = f"```{{literalinclude}} {path.name}\n:language: {_LISTED[path.suffix]}\n```\n"
            page = place.with_name(f"{path.name}.listing.md")
            place = self._write(page, f"{_ORPHAN}# `{name}`\n\n{listing}")
        self._places[path] = place
        return place


def _rank(name: str, table: str) -> tuple[int, str]:
    """Return where a page comes in the manual: as in the table, and any others after those."""
    return len(table.partition(f"(docs/{name}")[0]), name
