"""Self-contained HTML documents, rendered from the Jinja2 templates in `templates/`."""
