"""A conformance kit for models, fields and samplers of your own.

Each check returns quietly, or raises `ConformanceError` with what is wrong and how to mend it. A
correct plugin fails the statistical checks about once in 10,000 seeds.
"""

from rareevent.testing.failure import ConformanceError
from rareevent.testing.models import check_field, check_model
from rareevent.testing.samplers import check_sampler

__all__ = ["ConformanceError", "check_field", "check_model", "check_sampler"]
