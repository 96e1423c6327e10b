"""Simrad's UDP subscription, turned into the datagrams of a .raw file. Nothing here needs a kernel.

`listener` runs a `session` on a socket. The session reads `messages`, has `parts` put them in order, and has
`joining` give each ping its `parameters`. `transcript` writes the datagrams.
"""
