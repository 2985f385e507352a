"""Sex, outcome and region labels."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence

from monitor.counts.strata import FEMALE, MALE, UNKNOWN
from monitor.feeds.cells.cell import Cell, CellError, text_of
from monitor.feeds.cells.vocabulary import MISSING, OUTCOMES, SEX_WORDS, fold

LONGEST_REGION = 200


def parse_sexes(cells: Sequence[Cell], user_labels: Mapping[str, str], heading: str = "") -> list[str]:
    present = {fold(text_of(cell)) for cell in cells}
    if "sexo" in fold(heading) and "m" in present - set(map(fold, user_labels)) and not present & {"h", "f"}:
        cell = next(cell for cell in cells if fold(text_of(cell)) == "m")
        raise CellError(cell, 'may be mujer or masculino. Say which: labels = { sex = { M = "female" } }.')
    # Beside H (hombre, homem) or V (varón, vrouw), M is not always a man.
    meanings = SEX_WORDS | ({"m": FEMALE} if "h" in present and "f" not in present else {})
    meanings |= {"v": MALE} if {"v", "h"} <= present or {"v", "f"} <= present else {}
    return _look_up(
        cells, meanings, user_labels, 'is not a known sex. Say what it means: labels = { sex = { Z = "female" } }.'
    )


def parse_outcomes(cells: Sequence[Cell], user_labels: Mapping[str, str]) -> list[str]:
    # Once the user has said who died, whatever else is unknown to us is a case still open.
    rest = {fold(text_of(cell)): "open" for cell in cells} if "died" in user_labels.values() else {}
    cause = 'is not a known outcome. Say what it means: labels = { outcome = { Fatal = "died" } }.'
    return _look_up(cells, rest | OUTCOMES, user_labels, cause)


def parse_regions(cells: Sequence[Cell], user_labels: Mapping[str, str], stored: Collection[str] = ()) -> list[str]:
    """Spellings that differ only in letter case or spacing are one region, under the name already stored."""
    renamed = {fold(label): name for label, name in user_labels.items()}
    names = [unicodedata.normalize("NFC", text_of(cell)) for cell in cells]
    # Among two-letter codes NA is Namibia.
    missing = MISSING - {"na"} if all(len(name) <= 3 for name in names) or "NA" in stored else MISSING
    names = [renamed.get(fold(name), UNKNOWN if fold(name) in missing else name) for name in names]
    for cell, name in zip(cells, names, strict=True):
        if len(name) > LONGEST_REGION:
            raise CellError(cell, f"is too long for a region (over {LONGEST_REGION} characters). Check `columns`.")
    by_preference = [*stored, *sorted(names, key=lambda name: name.isupper() or name.islower())]
    spelling = {_spelling_key(name): name for name in reversed(by_preference)}
    return [spelling[_spelling_key(name)] for name in names]


def _spelling_key(name: str) -> str:
    return " ".join(name.casefold().split())


def _look_up(
    cells: Sequence[Cell], built_in: Mapping[str, str], user_labels: Mapping[str, str], cause: str
) -> list[str]:
    meanings = {**built_in, **{fold(label): meaning for label, meaning in user_labels.items()}}
    meanings = {f"{label}.": meaning for label, meaning in meanings.items()} | meanings
    for cell in cells:
        if fold(text_of(cell)) not in meanings:
            raise CellError(cell, cause)
    return [meanings[fold(text_of(cell))] for cell in cells]
