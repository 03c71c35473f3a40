"""One fit of the size that most samples have, in process, beside scipy's `fit` with the location held at 0."""

import warnings
from collections.abc import Iterator
from functools import partial

import quantail
from benchmarks.harness import RACE_HEADER, in_turns, print_table, race_cells
from benchmarks.samples import SCIPY, check_likelihood, samples_of


def rows(n: int) -> Iterator[list[str]]:
    for model, peer in SCIPY.items():
        timings = []
        for losses in samples_of(model, n, 4):
            check_likelihood(model, losses, quantail.fit(losses, model).loglik)
            ours = partial(quantail.fit, losses, model)
            timings.append(in_turns(partial(ours, diagnostics=False), ours, partial(peer.fit, losses, floc=0)))
        plain, default = (race_cells((each[which], each[2]) for each in timings) for which in (0, 1))
        yield [f"`{model}`, {n} losses", *plain, default[0], default[2]]


def gamma_beside_lognormal() -> list[str]:
    fit = partial(quantail.fit, diagnostics=False)
    samples = samples_of("gamma", 200, 4)
    return race_cells(
        in_turns(partial(fit, each, "gamma"), partial(fit, each, "lognormal"), turns=21) for each in samples
    )


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    print_table(["fit", *RACE_HEADER, "with diagnostics", "faster by"], [*rows(200), *rows(50)])
    print_table(["our gamma", "our lognormal", *RACE_HEADER[2:]], [gamma_beside_lognormal()])


if __name__ == "__main__":
    main()
