"""`plan budget`: the voltage, power, pulse and stacking time that a survey needs."""

from fieldkit.plan.budget.answer import budget_answer as budget_answer
