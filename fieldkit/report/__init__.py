"""The QC report: one HTML file that opens offline and can be printed."""
