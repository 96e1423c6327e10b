"""The editor: one page on which a cruise is looked through and corrected. See docs/review.md."""

DEFAULT_PORT = 5581
