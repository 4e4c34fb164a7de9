"""Set our results beside those that the paper prints. See docs/paper.md."""
