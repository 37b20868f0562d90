"""The parts of which a model is made, and what passes between them and the engines."""
