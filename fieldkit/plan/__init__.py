"""The planning questions, one folder for each.

In each folder, `study.py` computes the numbers, `answer.py` turns them into text, tables and JSON,
and `plot.py` draws them.
"""
