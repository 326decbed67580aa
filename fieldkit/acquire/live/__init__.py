"""Predictions, advice and verdicts that are computed while recording goes on."""
