"""The keywords and the numbers of the CPLEX LP format."""

import re

SECTIONS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.|st",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "semis": r"semi-continuous|semis?",
    "sos": r"sos",
    "lazy": r"lazy\s+constraints|user\s+cuts|general\s+constraints",
    "end": r"end",
}
_ORDER = sorted(SECTIONS, key=lambda name: name != "lazy")  # "general constraints" starts like "general"
SECTION = re.compile(
    r"\s*(?:"
    + "|".join(f"(?P<{name}>{SECTIONS[name]})" for name in _ORDER)
    + r")(?=[\s\[]|$|(?:(?<=[ezo])|(?<=nds|als|ers|ary|ies)):\s*$)(?!\s+[:<>=])",
    re.I,
)
# Inside brackets, a name may hold any mark, as in ship[New-York,-1].
INDEX = r"\[(?:[^\s\[\]]|\[[^\s\[\]]*+\])++\]|\((?:[^\s()]|\([^\s()]*+\)){1,255}+\)"
NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
