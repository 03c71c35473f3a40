"""What a tower pays, by slow methods that share no code with Quantail."""

import itertools
import math
from collections import Counter

import numpy as np


def payment(layer, total):
    cover = math.inf if layer.reinstatements is None else layer.limit * (len(layer.reinstatements) + 1)
    return layer.share * np.clip(total - layer.aggregate_deductible, 0, cover)


def part(layer, claim):
    return np.clip(claim - layer.attachment, 0, layer.limit)


def retained(layers, *claims):
    return sum(claims) - sum(payment(each, sum(part(each, claim) for claim in claims)) for each in layers)


def layer_law(pgf, sf, layer, cells=2**13, limits=32):
    """The payments and their chances, by a plain FFT of claims rounded to the nearest of so many cells to a limit."""
    step = layer.limit / cells
    beyond = sf(layer.attachment + step * (np.arange(cells) + 0.5))
    masses = -np.diff(np.concatenate([[1], beyond, [0]]))
    chances = np.fft.irfft(pgf(np.fft.rfft(masses, cells * limits)))
    return payment(layer, step * np.arange(chances.size)), chances


def years_of_atoms(amounts, count_chances):
    """Every year of claims that are equally likely to be each of the amounts, with its chance."""
    for count, chance in enumerate(count_chances):
        for claims in itertools.combinations_with_replacement(amounts, count):
            orders = math.factorial(count) / math.prod(map(math.factorial, Counter(claims).values()))
            yield claims, chance * orders / len(amounts) ** count


def var_and_tvar(amounts, chances, level):
    order = np.argsort(amounts)
    var = amounts[order][np.searchsorted(np.cumsum(chances[order]), level)]
    return var, var + chances @ np.maximum(amounts - var, 0) / (1 - level)


def retained_tail_of_two(layers, law, chance, x):
    """P(retained > x), where each of two risks has a claim with this chance. `law` is a scipy.stats one.

    More is retained of a larger second claim, so the one that reaches x is found by bisection. Its chance is integrated
    over the log tail of the first claim. That jumps where a layer takes all of the second, so steep cells are split.
    """

    def given(first):
        low, high = np.zeros(first.size), np.full(first.size, x + sum(each.limit for each in layers) + 1.0)
        for _ in range(42):
            middle = (low + high) / 2
            above = retained(layers, first, middle) > x
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return law.sf(high)

    depths = np.linspace(0, 1, 8000) ** 2 * 25
    values = given(law.isf(np.exp(-depths)))
    steep = np.argsort(np.diff(values) * -np.diff(np.exp(-depths)))[-12:]
    more = np.linspace(depths[steep], depths[steep + 1], 600).ravel()
    depths, values = np.append(depths, more), np.append(values, given(law.isf(np.exp(-more))))
    order = np.argsort(depths)
    both = np.trapezoid(values[order], -np.exp(-depths[order]))
    return chance**2 * both + 2 * chance * (1 - chance) * given(np.zeros(1))[0]
