"""Hands results to `reports`, and the messages to the outbox and on to `delivery`.

The ways in are `alert_mail.alert_mails`, `digest.queue_digest` and `deliver.deliver`.
"""
