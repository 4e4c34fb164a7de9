"""From an optimum to prices with their ranges, and from prices to the accepted orders and flows."""
