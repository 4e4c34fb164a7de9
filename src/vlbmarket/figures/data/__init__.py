"""The tables behind the figures, and a case's results in the shapes that figures need."""
