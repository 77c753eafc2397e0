"""Models that are another model under other parameters, offered as views of its one fit.

Source of the equivalences: Lee et al., table 2.
"""

from collections.abc import Callable
from dataclasses import dataclass

from srgm_lib.series import Array


@dataclass(frozen=True)
class View:
    """`convert` takes the fitted model's parameters, and then the program's instruction count."""

    name: str
    of: str
    formula: str
    parameters: tuple[str, ...]
    convert: Callable[..., tuple[Array, ...]]
    needs_instructions: bool = False
    needs_single_failures: bool = False


VIEWS = {
    view.name: view
    for view in (
        View(
            "musa_basic",
            "goel_okumoto",
            "nu0 (1 - exp(-lambda0 t / nu0))",
            ("nu0", "lambda0"),
            lambda a, b, _: (a, a * b),
        ),
        View(
            "generalized_exponential",
            "jelinski_moranda",
            "rate after Ec corrections: K (E0 - Ec)",
            ("E0", "K"),
            lambda faults, phi, _: (faults, phi),
        ),
        View(
            "shooman",
            "jelinski_moranda",
            "rate after Ec corrections: K (E0 - Ec) / instructions",
            ("E0", "K"),
            lambda faults, phi, instructions: (faults, phi * instructions),
            needs_instructions=True,
        ),
        View(
            "weibull_life",
            "power_law",
            "for units that fail once, the chance to survive to t: exp(-(t / scale)^shape)",
            ("shape", "scale"),
            lambda a, c, _: (c, a ** (-1 / c)),
            needs_single_failures=True,
        ),
    )
}
