"""``certinv backtest``: what a promise would have cost on recorded demand."""
