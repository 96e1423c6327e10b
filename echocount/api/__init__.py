"""Each command's job as a function that prints nothing. `echocount` exports them all."""
