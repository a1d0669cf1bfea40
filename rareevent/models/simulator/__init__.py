"""Any function of a numpy generator, as a model."""
