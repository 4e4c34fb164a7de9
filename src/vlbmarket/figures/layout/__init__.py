"""How figures look: the canvas, fonts, colours, units and the time axis."""
