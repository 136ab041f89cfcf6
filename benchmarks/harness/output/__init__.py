"""A result as Markdown, as a chart, and in the published pages."""
