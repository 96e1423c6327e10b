"""The pages that echocount serves to a browser, and the server and guard that they share."""
