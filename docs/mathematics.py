"""A hook of MkDocs. It turns LaTeX into MathML, which a browser draws with no script and no internet."""

import re

from latex2mathml.converter import convert

CODE_OR_FORMULA = re.compile(r"```.*?```|`[^`]+`|\$\$(?P<block>.+?)\$\$|\$(?P<inline>[^$\n]+)\$", re.S)


def _typeset(found: re.Match[str]) -> str:
    if found["block"]:
        return f"<div class='formula'>{convert(found['block'].strip(), display='block')}</div>"
    return convert(found["inline"]) if found["inline"] else found[0]


def on_page_markdown(markdown: str, **_: object) -> str:
    """On a page with no displayed formula, a dollar sign is money."""
    return CODE_OR_FORMULA.sub(_typeset, markdown) if "\n$$\n" in markdown else markdown
