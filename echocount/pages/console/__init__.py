"""The ship's console: one page, served beside `acquire` and never in its way. See docs/console.md."""

DEFAULT_PORT = 5580
