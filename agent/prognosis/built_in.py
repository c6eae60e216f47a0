"""The built-in law's constants. `python -m benchmarks.law --write` fits them and writes this."""

from agent.prognosis.law import Law

BUILT_IN = Law(
    coefficients=(
        0.042,  # constant
        1.157,  # headroom
        1.0,  # age
        -1.355,  # surge
    ),
    spread=0.689,
    found_shift=0.04,
    found_widening=1.15,
)
