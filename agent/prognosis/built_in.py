"""The built-in law's constants. `python -m benchmarks.law --write` fits them and writes this."""

from agent.prognosis.law import Law

BUILT_IN = Law(
    coefficients=(0.3, 0.35, -0.68, -1.0),
    spread=0.75,
    tail=1.0,
    found_shift=0.0,
    found_widening=1.2,
)
