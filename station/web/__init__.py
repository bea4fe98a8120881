"""The pages for operators and engineers, and the JSON API behind them."""
