"""Numbers and messages as a reader wants to see them."""

import math
import re

MISSING = "\N{EN DASH}"
_SUFFIXES = {0: "", 1: "k", 2: "M", 3: "bn", 4: "tn"}


def figure(value: float | None, digits: int = 4) -> str:
    """At least `digits` significant digits, and every digit before the point."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:,.{max(0, digits - 1 - exponent)}f}"


def fixed(value: float | None, places: int = 1) -> str:
    return f"{value:,.{places}f}" if value is not None and abs(value) < 1e15 else figure(value)


def count(value: float) -> str:
    return f"{value:,.15g}"


def as_sent(amount: float) -> str:
    """An amount that the user sent, with all its digits, so that it can be found again."""
    return f"{amount:,.12g}" if not 1e12 <= abs(amount) < 1e15 else figure(amount)


def percent(share: float) -> str:
    return f"{100 * share:.14g}%"


def p_value(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else fixed(value, 3)


def interval(ends: tuple[float | None, float | None] | None) -> str:
    if ends is None:
        return MISSING
    low, high = (None if end is None or not math.isfinite(end) else figure(end) for end in ends)
    if low and high:
        return f"{low} to {high}"
    return f"{low} or more" if low else f"up to {high}" if high else "no limits"


def tick(value: float) -> str:
    """A round number in few characters: 0.05, 200, 2.5k, 10M."""
    thousands = math.floor(math.log10(abs(value)) + 1e-9) // 3 if value else 0
    if thousands in _SUFFIXES:
        return f"{value / 1000**thousands + 0:.10g}{_SUFFIXES[thousands]}"
    return f"{value:.10g}".replace("e-0", "e-").replace("e+", "e")


def in_plain_words(message: str) -> str:
    """A message written for JSON, for a reader who sees none."""
    message = message.replace("fitted. `failed`", "fitted. The list of models that were not ranked").replace("`", "'")
    return re.sub(r"\b(is|are) null\b", r"\1 not given", message)


def printable(text: str) -> str:
    """A user's text on one line, with nothing that would steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
