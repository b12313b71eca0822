"""The search for the answers that no other beats on every criterion."""
