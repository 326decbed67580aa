"""`plan response`: the signal that a survey would record, by cause."""

from fieldkit.plan.response.answer import response_answer as response_answer
