"""The results of a cruise that is being recorded. They follow its log, and can never hold it up."""
