"""One value of a table, as it came from the file."""

from datetime import date

Cell = str | float | date


class CellError(ValueError):
    """One value cannot be read. The column adds where it stands."""

    def __init__(self, cell: Cell, cause: str) -> None:
        super().__init__(cause)
        self.cell = cell


def text_of(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
