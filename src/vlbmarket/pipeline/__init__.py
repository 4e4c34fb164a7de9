"""Market, then ideal, then targets, then methods: the one pipeline behind the workflow and `vlbmarket.clear`."""
