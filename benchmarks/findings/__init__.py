"""Writes docs/findings.md, its figure and the README's headline from the tables of the studies."""
