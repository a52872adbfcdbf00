"""pandapower imports and builds whatever object a file names, so it is given only what was parsed and checked here.

Objects nest as JSON inside JSON text, and pandapower reads that text with parsers that are laxer than Python's.
So checked text is written out anew, and text that cannot be parsed but could name an object is refused.
"""

from __future__ import annotations

import json
import re
from typing import Any

from scuc_lab.errors import InputError

MODULE = "_module"
_DATA = re.compile(
    r"pandas(\.core\.[\w.]+)? (DataFrame|Series|\w*Index)|geopandas\.geodataframe GeoDataFrame|shapely \w+"
    r"|networkx \w*Graph|numpy (array|bool_?|u?int\d*|float\d*|complex\d*|str_)"
    r"|builtins (tuple|set|frozenset|complex|bool|int|float)"
    r"|pandapower\.auxiliary pandapowerNet|pandapower\.(control|timeseries|protection)[\w.]* [A-Z]\w*"
)
# Any other key of a table would become an argument of pandas' reader.
_TABLE_KEYS = re.compile(r"_module|_class|_object|orient|dtype|typ|crs|columns|is_multi\w+|(index|column)_names?")


def checked(value: Any, source: str) -> Any:
    """The same data, if it names nothing but data classes and pandapower's own. Raises InputError otherwise."""
    if isinstance(value, str):
        return _checked_text(value, source)
    if isinstance(value, list):
        return [checked(member, source) for member in value]
    if not isinstance(value, dict):
        return value
    if MODULE in value:
        _check_object(value, source)
    return {key if key == MODULE else checked(key, source): checked(member, source) for key, member in value.items()}


def _checked_text(text: str, source: str) -> str:
    # As a label, the word would make a series pass for an object. A lax parser may drop what is not printable.
    if re.sub(r"[^ -~]", "", text.partition("\0")[0]) == MODULE:
        raise InputError(f"{source} uses '{MODULE}' as a label, which is refused: it could run code.")
    if '"' not in text or not (MODULE in text or "\\u" in text):
        return text
    try:
        nested = json.loads(text)
    except ValueError:
        cause = "is not valid JSON and could name a Python object"
        raise InputError(f"{source} holds text that {cause}, which is refused: {text[:60]!r}.") from None
    return json.dumps(checked(nested, source))


def _check_object(stated: dict[str, Any], source: str) -> None:
    kind, inner = f"{stated[MODULE]} {stated.get('_class')}", stated.get("_object")
    if not _DATA.fullmatch(kind):
        raise InputError(f"{source} asks for the Python object '{kind[:60]}', which is refused: it could run code.")
    if re.search("Frame|Series", kind):
        if isinstance(inner, str) and inner.lstrip()[:1] not in ("{", "["):
            raise InputError(f"{source} points to another file for one of its tables, which is refused.")
        if unknown := [key for key in stated if not _TABLE_KEYS.fullmatch(key)]:
            raise InputError(f"{source} gives one of its tables the option '{unknown[0][:60]}', which is refused.")
