"""The one spelling of a name, whether it comes from a table or from a network."""

from __future__ import annotations

import re
import unicodedata

FULL_WIDTH = {0xFEE0 + ord(character): character for character in "0123456789.,+-"}


def text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    cleaned = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", str(cell)))
    return " ".join(cleaned.split())


def bus(cell: object) -> int | str:
    """Read a bus's name. It stays the number or the text that the user knows."""
    name = text(cell)
    if re.fullmatch(r"\d(\.\d+)?[eE]\+0\d", name, re.ASCII):  # a spreadsheet's scientific format
        name = text(float(name))
    whole = re.fullmatch(r"(-?\d{1,15})([.,]0{1,2})?", name.translate(FULL_WIDTH), re.ASCII)
    return int(whole[1]) if whole else name
