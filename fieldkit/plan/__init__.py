"""The planning questions: each takes a survey and gives an answer."""
