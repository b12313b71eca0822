# Clamp to ±vmax.
name: raw
