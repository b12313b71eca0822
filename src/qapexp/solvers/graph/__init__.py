"""What the searches on sparse flows share: the graph, the space, and starts for both."""
