"""From bytes to counts. Nothing here knows our database."""
