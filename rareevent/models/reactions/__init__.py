"""Populations without a network, declared as species and reactions."""
