"""Facts into English. `alerts.wording_of` words an alert, and `figures` a number."""
