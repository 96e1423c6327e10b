"""Where live bytes come from: a serial port, a socket, or a folder that a sounder writes to."""
