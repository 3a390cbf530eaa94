"""Text tables, HTML and drawing tools. They know nothing of plans or layers."""
