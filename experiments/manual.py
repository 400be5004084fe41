"""What the experiments share: their command line, their tables, and how their results reach the manual."""

import argparse
import csv
import re
import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import fmcw
from fmcw.storage.csv import write_csv
from fmcw.storage.output import locked_folder, staged

ROOT = Path(__file__).parent.parent
Row = dict[str, Any]


def read_rows(path: Path) -> list[Row]:
    """A CSV file's rows, with numbers as floats and empty cells as NaN."""

    def value(cell: str) -> float | str:
        try:
            return float(cell or "nan")
        except ValueError:
            return cell

    with path.open(encoding="utf-8", newline="") as file:
        return [{name: value(cell) for name, cell in row.items()} for row in csv.DictReader(file)]


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    """Write rows as CSV. A cell that a row lacks is empty."""
    names = dict.fromkeys(name for row in rows for name in row)
    write_csv(path, {name: [row.get(name) for row in rows] for name in names}, force=True)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |\n" for cells in (header, *rows)]
    return "".join([lines[0], "|---" * len(header) + "|\n", *lines[1:]])


class Study(NamedTuple):
    """An experiment whose tables are kept in data/NAME, and whose figures are docs/images/NAME-*.png."""

    name: str
    description: str | None
    page: str  # in docs/; what stands between its `<!-- table: KEY -->` and `<!-- end -->` is written from the tables
    measure: Callable[[Path, bool, int | None], None]  # writes tables to a folder, given `quick` and `workers`
    draw: Callable[[Path, Path], None]  # from a folder of tables to a folder of figures
    table: Callable[[str, Path], str | None]  # Markdown, from a KEY and a folder of tables; None for another's KEY

    def filled_page(self, tables: Path) -> str:
        """The manual's page, with the figures of these tables."""
        return re.sub(
            r"(<!-- table: ([\w-]+) -->\n)(.*?)(<!-- end -->)",
            lambda found: found[1] + (self.table(found[2], tables) or found[3]) + found[4],
            (ROOT / "docs" / self.page).read_text(encoding="utf-8"),
            flags=re.DOTALL,
        )

    def main(self) -> None:
        parser = argparse.ArgumentParser(f"python -m experiments.{self.name}", description=self.description)
        parser.add_argument(
            "-o", "--output", type=Path, default=Path("out", self.name), metavar="DIR", help="%(default)s"
        )
        either = parser.add_mutually_exclusive_group()
        either.add_argument("--quick", action="store_true", help="a few short runs, to see that it works")
        either.add_argument("--publish", action="store_true", help="also replace the results in data/ and docs/")
        parser.add_argument("--workers", type=int, metavar="N", help="processes; by default one for each core")
        parser.add_argument("--draw", type=Path, metavar="DIR", help="run nothing, and draw the tables of this folder")
        arguments = parser.parse_args()
        try:
            with locked_folder(arguments.output) as folder:
                tables = arguments.draw or folder
                if arguments.draw is None:
                    self.measure(folder, arguments.quick, arguments.workers or (1 if arguments.quick else None))
                self.draw(tables, folder)
                with staged(folder / self.page, force=True) as partial:
                    partial.write_text(self.filled_page(tables), encoding="utf-8")
                if arguments.publish:
                    self._publish(tables.glob("*.csv"), ROOT / "data" / self.name)
                    self._publish(folder.glob("*.png"), ROOT / "docs/images")
                    self._publish([folder / self.page], ROOT / "docs")
        except (fmcw.InputError, FileNotFoundError) as error:
            parser.exit(2, f"error: {error}\n")
        print(f"Wrote {folder}")

    def _publish(self, paths: Iterable[Path], place: Path) -> None:
        place.mkdir(parents=True, exist_ok=True)
        for path in list(paths):
            with staged(place / path.name, force=True) as partial:
                shutil.copyfile(path, partial)
