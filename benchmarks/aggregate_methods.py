"""How far each approximation of a year's total is from the exact law, on four models."""

from benchmarks.harness import print_table
from quantail.aggregate.method_comparison import compare_methods
from quantail.aggregate.methods import METHODS
from quantail.distributions.registry import distribution

MODELS = [
    (20, distribution("inverse_gaussian", mean=0.2, shape=2)),
    (10, distribution("inverse_gaussian", mean=4, shape=0.5)),
    (10, distribution("lognormal", mu=1, sigma=0.2)),
    (15, distribution("lognormal", mu=3, sigma=1.3)),
]


def main() -> None:
    names = [name for name in METHODS if name not in ("fft", "incomplete_gamma")]
    columns = []
    for count, severity in MODELS:
        found = compare_methods(distribution("poisson", mean=count), severity, [0.995], methods=names)
        print(f"- {chr(ord('A') + len(columns))}: poisson({count}) x {severity}, VaR {found.exact[0].var:.6g}")
        scores = {each.method: (each.risk[0].var_relative_error, each.ks, each.cvm) for each in found.methods}
        columns.append({name: "{:+z.2%} / {:.4f} / {:.0e}".format(*figures) for name, figures in scores.items()})
    print("\nEach cell is the error of the 99.5% VaR / ks / cvm.\n")
    rows = ([f"`{name}`", *(column.get(name, "no solution") for column in columns)] for name in names)
    print_table(["method", *"ABCD"], rows)


if __name__ == "__main__":
    main()
