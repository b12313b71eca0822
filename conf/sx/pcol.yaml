# PickColumn: each facility in random order takes its highest free cell.
name: pcol
