"""The built-in law's constants. `python -m benchmarks.law --write` fits them and writes this."""

from agent.prognosis.law import Law

BUILT_IN = Law(
    coefficients=(
        -0.032,  # constant
        0.962,  # headroom
        1.248,  # age
        -1.744,  # surge
    ),
    spread=0.712,
    found_shift=0.154,
    found_widening=1.15,
)
