"""The complete factor L·D·Lᴴ of a matrix that need not be definite, with 1×1 and 2×2 pivots."""
