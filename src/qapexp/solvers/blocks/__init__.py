"""What the searches for floors and for rows share: the judging of a move, and the cooling."""
