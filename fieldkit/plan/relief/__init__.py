"""`plan relief`: the signal of uneven ground, and how far the source is from a plane."""

from fieldkit.plan.relief.answer import relief_answer as relief_answer
