"""Sound: the beam, the pulse, and the field that returns to the transducer."""
