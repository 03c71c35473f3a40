"""Loss files that ship with Quantail, to try it on."""

from dataclasses import dataclass
from pathlib import Path

_THESIS = "D. A. Mendoza Quevedo, thesis, Universidad Nacional Agraria La Molina, 2013."


@dataclass(frozen=True)
class Example:
    name: str
    description: str
    credit: str

    @property
    def path(self) -> Path:
        return Path(__file__).with_name(self.name)


EXAMPLES = {
    example.name: example
    for example in (
        Example(
            "simulated_fire.csv",
            "Simulated fire losses",
            "Not real data: drawn from lognormal_gpd (alpha 1.8, theta 24000, lambda 9000, sigma 0.45) with seed 2.",
        ),
        Example("sctr_disability.csv", "Peruvian workers' disability claims, 1998 to 2010, in soles", _THESIS),
        Example("sctr_survivors.csv", "Peruvian workers' survivor claims, 1998 to 2010, in soles", _THESIS),
    )
}
