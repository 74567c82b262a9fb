"""Plain data types and errors, which every other layer may import."""
