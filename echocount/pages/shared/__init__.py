"""The scripts and styles that every page has. They are served beside the page's own, under the same path."""
