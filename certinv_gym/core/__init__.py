"""The model and the mathematics of both guarantees, on NumPy alone.

The words that the code uses:

- An *event* is a period that counts against the service level: a stockout, or with
  ``event="critical"`` a stock at or below the critical level. Info calls it ``critical``.
- A period's *level* is its stock less its demand. In a promise, ``level`` is the service level.
- The *budget* is the events that a promise allows in all. The *allowance* is the part of it that
  may have been used by now, and *spare* events are the allowance less those so far. A fill rate
  has *slack* instead: the demand that may still go unmet.
- The *guard* raises an order until the promise is sure to be kept. The *gain* raises it earlier and
  more gently, which lowers the cost. The *safe order* rules out events in the periods it serves.
- The *books* are whatever keeps the state: our simulator, or an audit of somebody's reports.
- A *premise* is an assumption of the guarantee, such as ``max_demand``.
- *The paper* is that of Hult, Zachariah and Stoica. docs/paper.md maps its symbols to our names.
"""
