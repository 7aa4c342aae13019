"""The graph of a matrix: components, level structures, and the elimination tree."""
