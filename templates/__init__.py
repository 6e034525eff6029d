"""The Jinja2 templates, and the C that they include."""
