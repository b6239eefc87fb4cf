"""What a plant has really done, by its logs: the scorecard, and the backtest that sets meltplan beside it."""
