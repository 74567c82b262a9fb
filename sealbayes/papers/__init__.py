"""The five papers' own analyses and printed figures. No model imports them."""
