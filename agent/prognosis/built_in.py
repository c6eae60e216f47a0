"""The built-in law's constants. `python -m benchmarks.law --write` fits them and writes this."""

from agent.prognosis.law import Law

BUILT_IN = Law(
    coefficients=(
        -0.003,  # constant
        1.029,  # headroom
        1.0,  # age
        -1.259,  # surge
    ),
    spread=0.698,
    found_shift=0.054,
    found_widening=1.15,
)
