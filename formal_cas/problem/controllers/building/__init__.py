"""Makes a controller from the operations of a graph, without rounding a weight."""
