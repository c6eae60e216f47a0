"""The built-in law's constants. `python -m benchmarks.law --write` fits them and writes this."""

from agent.prognosis.law import Law

BUILT_IN = Law(
    coefficients=(
        -0.03,  # constant
        1.011,  # headroom
        1.0,  # age
        -1.224,  # surge
    ),
    spread=0.703,
    found_shift=0.076,
    found_widening=1.15,
)
