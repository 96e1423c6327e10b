"""Keep a recording's results in step with a reviewer's edits, counting again only what an edit touches."""
