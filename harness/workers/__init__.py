"""The processes in which attempts run, and the messages to and from them."""
