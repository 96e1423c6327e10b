"""The sea that `demo` surveys. `echocount.api.demonstration` takes it through the other commands."""
