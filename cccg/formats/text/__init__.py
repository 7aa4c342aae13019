"""From text to numbers: what all readers of text share."""
