"""A linear model as the text of an LP or MPS file, with names that every solver's reader takes."""

from __future__ import annotations

import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from scuc_lab.solvers.linear import Matrix

COMMENT = {".lp": "\\", ".mps": "*"}  # what begins a comment, by the file's suffix
LONGEST_WORD, LONGEST_NAME = 60, 240  # the readers take 255 signs, and a name may still gain a number
LIKE_A_NUMBER = re.compile(r"[\d.]|inf|nan|e[\d(e]", re.IGNORECASE)  # an LP reader would take such a start for one


def legal_words(names: Sequence[str]) -> list[str]:
    """Distinct words in ASCII. A name that is legal already stays as it is."""
    words = [_legal(name) for name in names]
    counts = Counter(words)
    return [
        word if counts[word] == 1 or word == name else f"{word}~{position}"
        for position, (word, name) in enumerate(zip(words, names, strict=True), 1)
    ]


def _legal(name: str) -> str:
    """Accents are dropped, other alphabets are written as code points, and any other sign becomes an underscore."""
    plain = "".join(sign for sign in unicodedata.normalize("NFKD", name) if not unicodedata.combining(sign))
    spelled = "".join(f"u{ord(sign):04x}" if sign.isalnum() and not sign.isascii() else sign for sign in plain)
    return re.sub(r"[^A-Za-z0-9_.]", "_", spelled)[:LONGEST_WORD]


def model_text(matrix: Matrix, suffix: str, index_words: Callable[[Any], Sequence[str]]) -> str:
    """Each row and column is named after its Pyomo component and its `index_words`, as in `is_on(G9,7)`."""
    highs, lp = highspy.Highs(), matrix.highs.getLp()
    highs.setOptionValue("output_flag", False)
    names, seen = [], Counter[str]()
    for member in (*matrix.variables, *matrix.row_of):
        name = f"{_legal(member.parent_component().local_name)}({','.join(index_words(member))})"[:LONGEST_NAME]
        name = f"_{name}" if LIKE_A_NUMBER.match(name) else name
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}~{seen[name]}")
    lp.col_names_, lp.row_names_ = names[: lp.num_col_], names[lp.num_col_ :]
    constant, lp.offset_, lp.model_name_ = lp.offset_, 0.0, "master"
    highs.passModel(lp)
    if constant:  # as a fixed variable, since readers disagree on the sign of a constant, and some drop it
        highs.addCol(constant, 1, 1, 0, np.zeros(0, np.int32), np.zeros(0))
        highs.passColName(lp.num_col_, "constant")
    with tempfile.TemporaryDirectory() as scratch:
        highs.writeModel(str(path := Path(scratch) / f"master{suffix}"))
        return path.read_text()
