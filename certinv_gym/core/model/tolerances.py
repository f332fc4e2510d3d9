"""Every allowance for rounding, each as a share of the quantities involved."""

FLOAT64_ERROR = 2.0**-51
"""The most that one period adds to the error of float64 books: a few roundings of 2**-53."""
TIE_TOLERANCE = 1e-14
"""What a short formula leaves where the exact answer is 0, such as 3 * 0.1 - 0.3."""
LOT_TIE_TOLERANCE = 1e-12
"""The same with lots. It can be wider there, as the next level is a whole lot away."""
SUM_TOLERANCE = 1e-9
"""The error of a long sum, or of a ratio that is meant to be a whole number."""
ORDER_MARGIN = 1e-6
"""What the guard adds to an order. It must outweigh a few roundings of an action to float32."""
LOT_ORDER_MARGIN = 10 * LOT_TIE_TOLERANCE
"""The same with lots, whose rounding undoes that to float32. It only has to break a tie."""
FLOAT32_EPS = 2.0**-23
"""The distance between two float32 numbers."""
REPORT_TOLERANCE = 5e-7
"""How far a reported number may lie from the books and still agree: about four of those steps."""
PERIOD_REPORT_TOLERANCE = 4 * REPORT_TOLERANCE
"""The most that the reports of one period of a chain may be off together."""
CAP_MARGIN = 1e-3
"""What a chain's caps need beyond the largest demand, to make up for rounding to float32."""
ANY_PERIOD_ERROR = 100 * FLOAT32_EPS
"""Far more than any rounding of one period, even to float32. It is for tests that may be coarse."""
TOTAL_ROW_TOLERANCE = 1e-6
"""How far a row of a spreadsheet may lie from the sum of others and still be their total."""
HALF_AN_ITEM = 0.5
"""Whole numbers that differ by more than this differ by an item, however large they are."""
NEARLY_A_LOT = 0.01
"""An action space that ends further below a lot than this was not meant to reach it."""
PLAN_TOLERANCE = 1e-9
"""What the plan of a network adds to a need for each period ahead. It outweighs any float64 sum."""
