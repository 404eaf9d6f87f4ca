"""The figures of an issued outlook, whichever model made it."""
