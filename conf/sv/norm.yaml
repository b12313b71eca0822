# Clamp to ±vmax, then divide each facility's entries by their absolute sum.
name: norm
