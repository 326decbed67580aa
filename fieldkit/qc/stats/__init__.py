"""The statistical methods that the QC rules use."""
