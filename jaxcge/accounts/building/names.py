"""What a heading suggests, in English or in a standard code. The table's arithmetic has the last word."""

import re

from jaxcge.accounts.building.blocks import Line
from jaxcge.accounts.reading.grid import is_total, key_of

# Role, words, and whole codes (SNA and ESA, OECD, BEA). The first that fits is taken.
_ROWS = [
    ("adjustment", r"cif ?/? ?fob|purchases (abroad|on the domestic|by non|in the domestic)", r"p3[34]|op (n?)res"),
    ("total", r"intermediate (use|cons|input|dem)(?!.*\bimport)|primary inputs|\bsupply\b", r"p2\w*|t005"),
    ("tariff", r"^(?!.*\btax).*(tariff|\bdut(y|ies))", r"d212\w*"),
    (
        "production_tax",
        r"\btax(es)?\b|subsid(y|ies)|\b(vat|gst)\b",
        r"d[23][19].*|v002\d*|txs.*|t00(otop|o?sub|top)|idt",
    ),
    ("imports", r"\bimport(s|ed)?\b|international transport margin", r"p7.*|imp|m"),
    (
        "LAB",
        r"compensation(?! of capital)|\bwage|\bsalar|\blabou?r\b|social (security )?contrib",
        r"d1[12]?|v001\d*|coe|lab",
    ),
    (
        "CAP",
        r"surplus|mixed income|\bcapital\b|depreciation|profit|property.type",
        r"b[23][gna].*|k1|p51c|v003\d*|gos|cap",
    ),
    ("LAND", r"\bland\b", r"lnd"),
    ("value_added", r"value.added|\bg[vd][ap]\b", r"b1g.*|valu|va|t006|vabas"),
    ("output", r"output|\bproduction\b", r"p1|go|t008"),
]
_COLUMNS = [
    ("household", r"purchases abroad", r"dpabr|cons abr"),
    (
        "total",
        r"^(?!.*\b(import|export|domestic output)).*(intermediate|\bsupply\b|final (uses?|demand)$)",
        r"tu|tfinu|t00[147]",
    ),
    ("margins", r"margin", r"p118|ottm|trade|trans"),
    ("tariff", r"tariff|\bdut(y|ies)|import tax|taxes on imports", r"d212\w*|mdty|trf"),
    ("product_tax", r"\btax(es)?\b|subsid(y|ies)|\b(vat|gst)\b", r"d[23]1.*|top|sub"),
    ("exports", r"export|non.?resident", r"p6.*|f04\d*|expo?|cons nonres|x"),
    ("imports", r"import|cif ?/? ?fob", r"p7.*|f05\d*|impo?|mcif|madj|m"),
    (
        "investment",
        r"capital formation|invest|inventor|\bstocks?\b|valuables|discrepanc|residual",
        r"p5.*|f0[23]\w*|gf?cf|inv(n?t|en)?|i",
    ),
    ("government", r"govern-? ?ment|collective|public cons", r"p3 ?s13.*|f(0[67]|10)\w*|ggfc|govt?|cons g|g"),
    (
        "household",
        r"household|non.?profit|npish|(private|personal) cons|consumption private|^(final )?consumption$",
        r"p3 ?s1[45].*|f01\d*|hfce|pce|cons (h|np)|hh|hoh|c",
    ),
    ("output", r"output|\bproduction\b", r"p1|go"),
]


def plain(text: str) -> str:
    return key_of(text).replace("_", " ").replace(".", "").strip()


def is_called_total(line: Line) -> bool:
    return any(is_total(text) for text in line.texts if text)


def suggested_role(line: Line, *, is_row: bool) -> str | None:
    """Words count before codes, which differ between offices, and a line's own headings before those above it."""
    known = _ROWS if is_row else _COLUMNS
    own = [plain(text) for text in line.texts if text]
    # The lowest heading is the most specific, unless it is the end of a sentence that runs down the rows.
    for text in [*own[-1:] * (not is_row and "total" not in plain(line.text)), " ".join(own)]:
        for role, words, _ in known:
            if re.search(words, text):
                return role
    starts = [plain(re.split(r"[:\s]", text)[0]).replace("/", " ") for text in line.texts if text]
    for code in own + [start for start in starts if re.search(r"\d", start) or len(start) > 2]:
        for role, _, codes in known:
            if re.fullmatch(codes, code):
                return role
    if is_called_total(line):
        return "total"
    # Final consumption spans both households and government, so it settles nothing.
    spanned = (role for text in line.groups for role, words, _ in known if re.search(words, plain(text)))
    return next(
        (role for role in spanned if role in ("exports", "imports", "investment", "margins", "product_tax")), None
    )
