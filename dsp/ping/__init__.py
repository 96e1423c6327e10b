"""The first stage: what can be learnt from one ping of one channel."""
