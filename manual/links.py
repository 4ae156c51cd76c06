"""Find the broken links of a built site. Sphinx checks its own, but not those in raw HTML."""

from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Page(HTMLParser):
    """A page's anchors, and each address in it with its tag."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors = {""}
        self.addresses: set[tuple[str, str]] = set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and (name == "id" or (tag, name) == ("a", "name")):
                self.anchors.add(value)
            elif value and name in ("href", "src"):
                self.addresses.add((tag, value))


def broken(site: Path) -> Iterator[str]:
    """Yield a line for each link to no file or no anchor, and each file loaded from elsewhere."""
    site = site.resolve()
    pages = {path: _Page(path) for path in sorted(site.rglob("*.html"))}
    for path, page in pages.items():
        for tag, address in sorted(page.addresses):
            where = f"{path.relative_to(site).as_posix()}: {address}"
            url = urlsplit(address)
            if url.scheme or url.netloc:
                if tag != "a" and url.scheme != "data":
                    yield f"{where} is loaded from outside the site"
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if target not in pages and not (target.is_relative_to(site) and target.is_file()):
                yield f"{where} leads to no file"
            elif target in pages and unquote(url.fragment) not in pages[target].anchors:
                yield f"{where} leads to no anchor"
