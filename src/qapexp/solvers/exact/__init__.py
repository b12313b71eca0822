"""Branch and bound on the level-1 RLT bound."""
