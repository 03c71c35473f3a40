"""A tower of four layers with reinstatements, beside gemact.

gemact gets the smallest grid, in powers of two, on which it meets the accuracy of each row. Quantail gets no grid, and
always computes every figure of each layer. gemact has no retained year, so Quantail is timed without it, and with it.
"""

import logging
import math
import warnings
from functools import partial
from importlib import metadata, util

import numpy as np
from numpy.typing import NDArray
from scipy import special

from benchmarks.harness import in_turns, print_table
from quantail import TreatyLayer, distribution, price_treaty

COUNT, MU, SIGMA, TOLERANCE = 40, 12.0, 1.4, 1e-5
LEVELS = np.array([0.95, 0.99, 0.995])
# The attachment, the limit, and the number of reinstatements at 100%.
TOWER = [(1e6, 1e6, 3), (2e6, 3e6, 2), (5e6, 5e6, 1), (1e7, 1e7, 1)]
# gemact's lattice of the total covers so many limits. With 8, the first layer's premium is 6e-4 off on any grid.
LIMITS_COVERED, MOST_LOG2_CELLS = 16, 16

# A row for each layer: the pure premium, and the VaRs.
Figures = NDArray[np.float64]


def reference() -> Figures:
    """By a plain FFT with 2^16 cells to a limit, which shares no code with Quantail."""
    cells, rows = 2**16, []
    for attachment, limit, reinstatements in TOWER:
        step, nodes = limit / cells, 8 * cells
        x = attachment + step * np.arange(cells + 1)
        z = (np.log(x) - MU) / SIGMA
        excess = math.exp(MU + SIGMA**2 / 2) * special.ndtr(SIGMA - z) - x * special.ndtr(-z)
        masses = -np.diff(-np.diff(excess) / step, prepend=1, append=0)
        damping = np.exp(-20 * np.arange(nodes) / nodes)
        cdf = np.cumsum(np.fft.irfft(np.exp(COUNT * (np.fft.rfft(masses * damping[: cells + 1], nodes) - 1))) / damping)
        tails = 1 - cdf[: (reinstatements + 1) * cells]
        used = step * tails.reshape(-1, cells).sum(axis=1)
        node = np.searchsorted(-tails, LEVELS - 1)
        # On a multiple of the limit, the cdf jumps.
        between = np.where(node % cells, (LEVELS - cdf[node - 1]) / (cdf[node] - cdf[node - 1]) - 0.5, 0)
        rows.append((used.sum() / (1 + used[:-1].sum() / limit), *(step * (node + between))))
    return np.array(rows)


def by_quantail(retained: bool) -> Figures:
    layers = [TreatyLayer(attachment, limit, reinstatements=[1] * many) for attachment, limit, many in TOWER]
    count, claim = distribution("poisson", mean=COUNT), distribution("lognormal", mu=MU, sigma=SIGMA)
    result = price_treaty(count, claim, layers, LEVELS, retained=retained)
    return np.array([(layer.premium, *(row.var for row in layer.risk)) for layer in result.layers])


def by_gemact(log2_cells: int) -> Figures:
    from gemact import Frequency, Layer, LossModel, PolicyStructure, Severity
    from twiggy import emitters

    emitters.clear()  # gemact logs every call
    layers = [
        Layer(cover=limit, deductible=start, n_reinst=many, reinst_percentage=1.0) for start, limit, many in TOWER
    ]
    model = LossModel(
        frequency=Frequency(dist="poisson", par={"mu": COUNT}),
        severity=Severity(dist="lognormal", par={"shape": SIGMA, "scale": math.exp(MU)}),
        policystructure=PolicyStructure(layers=layers),
        aggr_loss_dist_method="fft",
        sev_discr_method="localmoments",
        sev_discr_step=1.0,  # A limited layer sets its own.
        n_sev_discr_nodes=2**log2_cells,
        n_aggr_dist_nodes=LIMITS_COVERED * 2**log2_cells,
    )
    return np.array([(model.pure_premium_dist[at], *model.ppf(LEVELS, at)) for at in range(len(TOWER))])


def main() -> None:
    if not util.find_spec("gemact"):
        raise SystemExit("gemact is not installed. Install the `bench` extra.")
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    exact, rows, log2_cells = reference(), [], 4

    def error(found: Figures, columns: int) -> float:
        return float(np.abs(found / exact - 1)[:, :columns].max())

    if not error(ours := by_quantail(False), 4) <= TOLERANCE:
        raise SystemExit(f"Quantail misses {exact} by more than {TOLERANCE:g}: {ours}")
    for columns, figures in ((1, "premiums"), (4, "premiums and VaRs")):
        while (theirs := error(by_gemact(log2_cells), columns)) > TOLERANCE and log2_cells < MOST_LOG2_CELLS:
            log2_cells += 1
        works = (partial(by_gemact, log2_cells), partial(by_quantail, False), partial(by_quantail, True))
        peer, *own = in_turns(*works, turns=9 if columns == 1 else 3)
        timings = [f"{1e3 * seconds:.0f} ms, {peer / seconds:.2g}x" for seconds in own]
        cells = f"{1e3 * peer:,.0f} ms", f"2^{log2_cells}", f"{theirs:.0e}"
        rows.append((figures, *cells, f"{error(ours, columns):.0e}", *timings))
    header = ["right to 1e-5", f"gemact {metadata.version('gemact')}", "its cells to a limit", "its error"]
    print_table([*header, "Quantail's error", "Quantail, the layers", "with the gross and retained year"], rows)


if __name__ == "__main__":
    main()
