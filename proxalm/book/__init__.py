"""Users' files in, one validated, immutable `Book` out."""
