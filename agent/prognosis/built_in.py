"""The built-in law's constants. `python -m benchmarks.law --write` fits them and writes this."""

from agent.prognosis.law import Law

BUILT_IN = Law(
    coefficients=(
        -0.013,  # constant
        1.104,  # headroom
        1.0,  # age
        -1.26,  # surge
    ),
    spread=0.697,
    found_shift=0.079,
    found_widening=1.15,
)
