"""The parts of nested dissection. `cccg.orderings.nd` puts them together."""
