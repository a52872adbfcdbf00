"""All that is wrong with a case, or worth a note, so that the user hears of it at once."""

from __future__ import annotations

from dataclasses import dataclass, field

from scuc_lab.errors import InputError


@dataclass
class Problems:
    sources: dict[str, str] = field(default_factory=dict)  # table name -> file or sheet
    found: list[str] = field(default_factory=list)
    damaged: set[str] = field(default_factory=set)  # tables with cells or columns that could not be read
    notes: list[str] = field(default_factory=list)

    def source(self, table: str) -> str:
        return self.sources.get(table, f"{table}.csv")

    def add(self, table: str, row: int | None, column: str | None, cause: str) -> None:
        place = [self.source(table), row and f"row {row}", column and f"column {column}"]
        self.found.append(f"{', '.join(part for part in place if part)}: {cause}")

    def unreadable(self, table: str, row: int | None, column: str | None, cause: str) -> None:
        self.damaged.add(table)
        self.add(table, row, column, cause)

    def note(self, table: str, what: str) -> None:
        self.notes.append(f"{self.source(table)}: {what}")

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))
