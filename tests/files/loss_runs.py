"""Seeded loss runs and tables of bands, laid out as claims systems and spreadsheets lay them out."""

import csv
import io
import statistics
from dataclasses import dataclass
from itertools import pairwise
from random import Random

# The reader has no word of the last two, so there only structure and arithmetic can tell.
LANGUAGES = [
    ("Claim No", "Date", "Cause", "Incurred", "Reserve", "{} Total", "Grand Total", "Average", "Total loss"),
    ("Schaden-Nr", "Datum", "Ursache", "Aufwand", "Reserve", "{} Ergebnis", "Gesamtergebnis", "Mittel", "Totalschaden"),
    ("Siniestro", "Fecha", "Causa", "Importe", "Reserva", "Total {}", "Total general", "Promedio", "Pérdida total"),
    ("Kárszám", "Dátum", "Ok", "Kifizetés", "Tartalék", "{} összesen", "Végösszeg", "Átlag", "Totálkár"),
    ("Klaim", "Tanggal", "Sebab", "Dibayar", "Cadangan", "Jumlah {}", "Jumlah semua", "Rata-rata", "Rusak berat"),
]
LINES = ["Motor", "Fire", "Marine", "Liability", "Cargo"]
NAMES = ["Smith", "Okafor", "Nguyen", "Müller", "Rossi", "Haddad", "Silva", "Kowalski"]


@dataclass
class Run:
    content: bytes
    column: str
    losses: list[float]
    style: dict


def _text(rows, delimiter):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows(rows)
    return stream.getvalue().encode()


def loss_run(seed):
    random = Random(seed)
    pick = random.choice
    number, date, cause, amount, reserve, subtotal, grand, mean, total_loss = pick(LANGUAGES)
    style = {
        "labels": pick(["codes", "codes", "numbers", "names"]),
        "columns": pick([(), (cause,), (date, cause), (date, cause, reserve)]),
        "levels": pick([0, 1, 1, 2]),
        "above": random.random() < 0.3,
        "label": pick(["words", "words", "name", "none"]),
        "grand": random.random() < 0.7,
        "rounded": random.random() < 0.3,
        "gaps": random.random() < 0.3,
        "footer": pick([None, None, "statistics", "note"]),
        "two rows": random.random() < 0.25,
    }
    delimiter, losses = pick(",;\t"), []

    def shown(value):
        return round(value) if style["rounded"] else round(value, 2)

    def row(label, value, others=None):
        text = str(shown(value)).replace(".", "," if delimiter == ";" else ".")
        cells = {date: "", cause: "", reserve: "0"} | (others or {})
        return [label, *(cells[name] for name in style["columns"]), text]

    def claims():
        values = [20 + random.lognormvariate(7, 1.3) for _ in range(random.randint(2, 7) if style["levels"] else 25)]
        if len(values) > 4 and style["labels"] != "names" and not style["rounded"] and random.random() < 0.2:
            values[3] = shown(values[1]) + shown(values[2])  # A claim that happens to be a sum.
        rows = []
        for value in values:
            losses.append(shown(value))
            label = {"codes": f"CL-{len(losses):04}", "numbers": 700_100 + 7 * len(losses), "names": pick(NAMES)}
            why = pick(["Theft", "Storm", "", "Water", total_loss])
            others = {date: f"2023-0{random.randint(1, 9)}-1{random.randint(0, 9)}", cause: why, reserve: pick("057")}
            rows.append(row(label[style["labels"]], value, others))
        return rows, sum(values if style["rounded"] else map(shown, values))

    def block(level):
        if not level:
            return claims()
        rows, whole = [], 0
        for name in random.sample(LINES if level == 1 else ["2021", "2022", "2023"], random.randint(2, 3)):
            inner, value = block(level - 1)
            own = row({"words": subtotal.format(name), "name": name, "none": ""}[style["label"]], value)
            rows += ([own, *inner] if style["above"] else [*inner, own]) + [[]] * style["gaps"]
            whole += value
        return rows, whole

    rows, whole = block(style["levels"])
    rows += [row(grand, whole)] * style["grand"]
    if style["footer"] == "statistics":
        rows += [[], row(mean, statistics.mean(losses)), row("σ", statistics.stdev(losses)), row("n", len(losses))]  # noqa: RUF001
    elif style["footer"] == "note":
        rows += [[], ["Valued as of 31 December 2023"], ["Page 1 of 1"]]
    header = [[number, *style["columns"], amount]]
    if style["two rows"]:
        header.insert(0, [*[""] * (len(style["columns"]) + 1), "Gross"])
    title = pick([[], [["Loss run"], []], [["Acme Insurance"], ["Policy", "P-2291"], []]])
    return Run(_text([*title, *header, *rows], delimiter), amount, losses, style)


def band_table(seed):
    """The file, and its bands."""
    random = Random(seed)
    pick = random.choice
    edges = [0, *sorted(random.sample([1000, 2000, 5000, 10_000, 25_000, 50_000, 250_000], random.randint(2, 6)))]
    counts = [random.randint(3, 1500) for _ in edges]
    group, sign, step = pick(["", ",", ".", " "]), pick(["", "$", "€ "]), pick([0, 0, 1])

    def written(value):
        return sign + f"{value:,}".replace(",", group)

    between = pick(["{} - {}", "{}-{}", "{} to {}", "{} \u2013 {}", "({}; {}]", "von {} bis {}", "{}|{}"])
    labels = [between.format(written(low + step * (low > 0)), written(high)) for low, high in pairwise(edges)]
    if "|" in between:
        labels.append(f"{written(edges[-1] + step)}|{pick(['', 'and over', 'Inf'])}")
    else:
        labels[0] = pick([labels[0], f"< {written(edges[1])}", f"alle {written(edges[1])}"])
        labels.append(pick(["{}+", "> {}", "yli {}", "{} and over"]).format(written(edges[-1] + step)))
    rows = [[*label.split("|"), count] for label, count in zip(labels, counts, strict=True)]
    header = [*(["From", "To"] if "|" in between else ["Size of loss"]), pick(["Claims", "Lukumäärä", "Count"])]
    if pick([True, False]):
        header.append("Amount")
        for cells, low in zip(rows, edges, strict=True):
            cells.append(cells[-1] * (low + 400))
    closing = [["Kaikki", *[""] * ("|" in between), sum(counts)]] * pick([0, 1])
    content = _text([*pick([[], [["Size of loss distribution"], []]]), header, *rows, *closing], pick(",;\t"))
    return content, list(zip(edges, [*edges[1:], None], counts, strict=True))
