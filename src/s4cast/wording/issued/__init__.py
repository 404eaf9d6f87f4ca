"""An issued outlook in words, whichever model made it."""
