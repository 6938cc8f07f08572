"""Any text as LaTeX that prints it, needs no package and runs nothing."""

import re
import unicodedata

_GREEK = (
    "αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu µmu νnu ξxi "
    "πpi ρrho σsigma τtau υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi "
    "ΣSigma ΦPhi ΨPsi ΩOmega"
)
_SYMBOLS = (
    {each: "\\" + each for each in "#$%&_{}"}
    | {each: f"${each}$" for each in "<>|"}
    # After the end of a row, these would be read as its options.
    | {each: f"{{{each}}}" for each in "[]*"}
    | {each[0]: f"$\\{each[1:]}$" for each in _GREEK.split()}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        '"': r"\texttt{\char34}",
        "`": "{`}",
        "“": "``",
        "”": "''",
        "−": "$-$",
        "±": r"$\pm$",
        "²": "$^2$",
        "°": r"$^\circ$",
        "ß": r"\ss{}",
        "ø": r"\o{}",
        "Ø": r"\O{}",
        "ł": r"\l{}",
    }
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escaped(text: str) -> str:
    """A character that LaTeX's standard fonts lack is given by its code, such as U+70ED."""
    letters = "".join(map(_letter, unicodedata.normalize("NFC", text)))
    # Two hyphens would print as one dash.
    return re.sub("-(?=-)", "-{}", letters)


def _letter(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"
