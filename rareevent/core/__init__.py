"""The five interfaces and the machinery that joins any model to any sampler."""
