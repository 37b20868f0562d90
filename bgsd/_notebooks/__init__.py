"""Finding and running notebooks, for the front ends that are made of them."""
