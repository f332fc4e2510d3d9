"""Online forecasts, seasons and tails."""
