"""The SIS model."""
