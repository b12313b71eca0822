"""The search under pair rules, least loads and a limit on moves, and the proof that none holds."""
