"""Gets a finished message to a recipient.

The way in is `channels.open_transport`, which gives the `transport.Transport` that the settings ask for.
"""
