"""The current log: its sources, their combination, and its match to stacked readings."""
