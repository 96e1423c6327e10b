"""Planning a survey: where the transects go, how effort is shared, and what precision to expect."""
