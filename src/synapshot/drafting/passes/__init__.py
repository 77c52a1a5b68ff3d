"""IR to IR. Each pass opens with an example, and says whether it keeps the bits."""
