"""The calls that users make, and the driver behind them."""
