"""Every numerical tolerance of the package, each with its reason."""

# HiGHS's feasibility tolerances for a clearing. It lies a hundredfold below the next two, so that what HiGHS
# lets pass is never mistaken for a real quantity or a real difference in price.
SIMPLEX = 1e-9

# MW or MWh. Less than this is rounding: no lot, no activity, and no distance from a bound.
DUST = 1e-7

# Per MWh. Prices closer than this are a tie.
PRICE_TIE = 1e-7

# Per MWh. Lots closer in price than this merge, and a lot this close to zero is free. Discounting drives
# prices towards zero and each other, and must not leave them at the edge of PRICE_TIE.
LOT_PRICE = 1e-6

# What ECOS, SCS and Clarabel are asked for, relative to the size of the problem.
INEXACT_SOLVER = 1e-8

# Relative distance between such a solver's objective and the exact one beyond which its answer is refused.
INEXACT_OBJECTIVE = 1e-3

# The audit's allowance, relative to the quantities or payments that a check adds up (at least 1). It leaves
# room for DUST and PRICE_TIE and is far below anything of economic meaning.
AUDIT = 1e-6

# Share of a clearing's gross welfare that adding it up in double precision may lose.
SUMMATION = 1e-12

# A reduced merit order reaches this far past what is possible: in MW, and as a share of the volume, for the
# rounding of its running sum. The next order on each side then stays in, and price ranges stay exact.
WINDOW_MW, WINDOW_SHARE = 1e-3, 1e-13
