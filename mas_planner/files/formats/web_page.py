"""The table in a web page, as In-Situ's VuSitu saves a log."""

from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

from mas_planner.errors import InputError
from mas_planner.files.formats.containers import MOST_BYTES, reading_as
from mas_planner.files.options import ReadOptions
from mas_planner.files.tabular.header import header_of_rows
from mas_planner.files.tabular.records import Records
from mas_planner.files.text import read_text


class Tables(HTMLParser):
    """The text of every cell. A page may leave its cells and rows unclosed."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self._in_a_cell = False
        self._spanned = 0  # the further columns that the last cell spans

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([[]])
        elif tag == "tr" and self.tables:
            self.tables[-1].append([])
            self._spanned = 0
        elif tag in ("td", "th") and self.tables:
            span = dict(attrs).get("colspan") or ""
            self.tables[-1][-1] += [""] * (self._spanned + 1)
            self._spanned = int(span) - 1 if span.isdecimal() and 0 < int(span[:4]) < 100 else 0
        if tag in ("table", "tr", "td", "th", "script", "style"):
            self._in_a_cell = tag in ("td", "th") and bool(self.tables)
        elif tag in ("br", "sup"):  # or 10<sup>3</sup> would be 103
            self.handle_data(" " if tag == "br" else "^")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th"):
            self._in_a_cell = False

    def handle_data(self, data: str) -> None:
        if self._in_a_cell:
            self.tables[-1][-1][-1] += data


def readings(path: Path, options: ReadOptions) -> Records:
    """The page's longest table."""
    page, text = Tables(), read_text(path, MOST_BYTES, options.value)
    with reading_as(path, "web page"):
        page.feed(text)
        page.close()
    table = max(page.tables, key=len, default=[])[1:]
    if not (rows := [[" ".join(cell.split()) for cell in row] for row in table]):
        raise InputError(f"{path}: it is a web page with no table, as after a download that failed")
    header = header_of_rows(rows, options)
    records = Records.of_rows(path, header.names, [*enumerate(rows, 1)][header.line + 1 :], "row")
    if len(page.tables) > 1:
        records = records.noting(f"the longest of the tables in {path.name} was read")
    return replace(records, headed=header.written)
