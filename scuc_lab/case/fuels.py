"""The families of fuel, and the words that files use for them."""

from __future__ import annotations

import re

OTHER, CONDENSER, STORAGE, DEMAND, LINK = "other", "condenser", "storage", "demand", "link"
# In the order of a dispatch stack, from the bottom. The codes are MATPOWER's, PGLib's and the EIA's.
FAMILIES = {
    "nuclear": "nuclear nuc uranium",
    "coal": "coal cow lignite bit sub lig anthracite",
    "geothermal": "geothermal geo",
    "biomass": "biomass biogas bio wood waste refuse msw lfg",
    "hydro": "hydro water wat ror river reservoir",
    "gas": "gas ng lng ccgt ocgt",
    "oil": "oil pel dfo rfo diesel petroleum distillate kerosene jetfuel",
    "wind": "wind wnd wp onwind offwind",
    "solar": "solar sun pv rtpv csp",
    STORAGE: "storage battery ess phs pumped",
    CONDENSER: "condenser cond sync syncgen",
    OTHER: "",
    DEMAND: "",
    LINK: "",
}
VARIABLE = ("wind", "solar")  # what they do not give is lost
_FAMILY_OF = {word: family for family, words in FAMILIES.items() for word in words.split()}


def family_of(fuel: object) -> str:
    """The family of a fuel, by the last known word of its name: 'Hard Coal' is coal, and 'gas oil' is oil."""
    words = re.findall(r"[a-z]+", fuel.lower()) if isinstance(fuel, str) else []
    return next((_FAMILY_OF[word] for word in reversed(words) if word in _FAMILY_OF), OTHER)
