"""Whole runs: the loop over clearings, the market without storage, and regret."""
