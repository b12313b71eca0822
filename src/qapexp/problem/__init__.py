"""What a problem is: its matrices, places, rules and cost. Nothing here opens a file."""
