"""A Simrad sounder's UDP subscription, served from the datagrams that it would record."""
