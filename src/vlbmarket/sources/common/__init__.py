"""What all sources share: their files, their calendar, limits on size, and a market's outline."""
