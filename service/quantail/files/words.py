"""What labels and headings say. A word is only ever one sign among others, since no list has every language."""

import re
import unicodedata

from quantail.files.amounts import Cell, tidy
from quantail.files.cells import name_key

# Every word for a total holds one of these, which are far quicker to look for.
_STEMS = "tota|sum|som|gesamt|all |i alt|razem|celkem|yhteens|toplam|итого|всего|計|计|합계"
_has_stem = re.compile(_STEMS).search
_TOTAL = (
    r"total(?:s|e|es|en|t)?|totaal|totaux|sum|suma|summa|summe|somme|soma|gesamt\w*|insgesamt|i alt|razem|celkem"
    r"|all (?:claims|losses)|yhteensä|toplam|итого|всего|合計|合计|总计|합계"
)
_NEVER_A_CLAIM = r"sub[- ]?totals?|grand total|total general|total général|sous-total|zwischensumme"
_STATISTIC = (
    r"(?:mean|average|avg|promedio|moyenne|mittelwert|durchschnitt|mediana?|maximum|máximo|largest|minimum|mínimo"
    r"|smallest|(?:claim )?count|rows|anzahl|recuento|(?:number|no\.?) of \w+|stdev|std dev|standard deviation)"
    r"(?: (?:claim|loss|amount|cost)(?: size| amount)?)?"
)
_OR_A_NAME = "max|min|media|n|sd|std|records"  # Of a person, a state or a line of business.

_LOSS = re.compile(
    r"\b(?:loss(?:es)?|paid|payments?|payouts?|incurred|amounts?|amt|costs?|severity|size|indemnity|damages?|ultimate"
    r"|importes?|montos?|perdidas?|costes?|costos?|pagado|incurrido|montants?|couts?|importo|bedrag|bezahlt)\b"
    r"|(?:claim|clm|loss)(?:amount|amt|cost|cst|size)|betrag|aufwand|schadens?hohe|zahlung|belop"
)
_COUNT = re.compile(
    r"#|\b(?:counts?|number|num|no|nr|nb|n|freq\w*|nombre|numero|cantidad|frecuencia|aantal|antal)\b|anzahl|^numclaims"
)
_IDENTIFIER = re.compile(
    r"#|\b(?:id|no|nr|num|number|ref|reference|code|zip|year|yr|date|month|ano|fecha|annee|numero)\b|jahr|datum|nummer"
)
_OTHER_FIGURE = re.compile(
    r"%|\b(?:ratio|rate|share|percent|pct|limits?|deductibles?|excess|retention|premiums?|prima|prime|exposure"
    r"|reserves?|outstanding|recover\w*|fees?|expenses?|alae|days|age|type|cumulative|sum insured|insured amount"
    r"|amount insured|coverage|loan|vehicle|building|firm|household|average|avg|mean|log|ln)\b|pramie|beitrag"
)
# What "Cause of loss" and "Paid on" hold may be codes, or dates as a spreadsheet counts them.
_CIRCUMSTANCE = re.compile(
    r"\b(?:cause|kind|category|class|band|status|state|location|description|time|hour|day|week|quarter|qtr|dt|flag)\b"
    r"|\b(?:on|at)\W*$"
)
_CLAIM_NUMBER = re.compile(
    r"(?:claim|clm|loss|siniestro|sinistre|schaden) ?(?:#|id|no|nr|num|number|nummer|ref|reference)\.?|claim"
)
_CURRENCY = re.compile(r"(?:currency|ccy|curr|moneda|divisa|devise|wahrung|valuta)(?: code)?")


def _label(cell: Cell) -> str:
    return tidy(cell)[:80].casefold()


def names_a_total(cell: Cell) -> bool:
    return bool(
        _has_stem(str(cell)[:200].casefold()) and re.search(rf"\b(?:{_TOTAL}|{_NEVER_A_CLAIM})\b", _label(cell))
    )


def may_name_a_total(text: str) -> bool:
    """For a long text, such as a whole column."""
    text = text.casefold()
    return any(stem in text for stem in _STEMS.split("|"))


def is_never_a_claim(label: str) -> bool:
    return bool(re.search(rf"\b(?:{_NEVER_A_CLAIM})\b", label))


def is_only_total(label: str) -> bool:
    return bool(re.fullmatch(rf"\W*(?:{_TOTAL})\W*", label))


def names_a_statistic(cell: Cell, *, surely: bool = False) -> bool:
    if not (isinstance(cell, str) and cell[:1].isalpha()):
        return False
    return bool(re.fullmatch(_STATISTIC if surely else f"{_STATISTIC}|{_OR_A_NAME}", _label(cell).strip(" .:")))


def _words(heading: str) -> str:
    """A heading in lower case and without accents, with spaces where ClaimCost and claim_cost have none."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z\d])|_", " ", heading)
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", parted.casefold()))


def heads_losses(heading: str) -> bool:
    """The words after "including" or "net of" do not change what a column holds."""
    words = re.split(r"\b(?:incl|excl|net of|gross of|after|before|to date|in excess)", _words(heading))[0]
    others = (_IDENTIFIER, _COUNT, _OTHER_FIGURE, _CIRCUMSTANCE)
    return bool(_LOSS.search(words)) and not any(each.search(words) for each in others)


def heads_claim_numbers(heading: str) -> bool:
    return bool(_CLAIM_NUMBER.fullmatch(_words(heading)))


def heads_currencies(heading: str) -> bool:
    return bool(_CURRENCY.fullmatch(_words(heading)))


def heads_counts(heading: str) -> bool:
    words = _words(heading)
    return bool(_COUNT.search(words) or name_key(heading) in ("claims", "losses")) and not _OTHER_FIGURE.search(words)


def heads_identifiers(heading: str) -> bool:
    return bool(_IDENTIFIER.search(_words(heading)))


def heads_other_figures(heading: str) -> bool:
    return bool(_OTHER_FIGURE.search(_words(heading)))


def heads_other_bands(heading: str) -> bool:
    """Bands of something else than the size of a loss."""
    return bool(re.search(r"\b(?:ages?|years?|days|months|sum insured|premium|alter|edad)\b", _words(heading)))
