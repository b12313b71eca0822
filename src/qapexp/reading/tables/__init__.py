"""Tables as people keep them: from cells, by way of a `ParsedTable`, to a matrix."""
