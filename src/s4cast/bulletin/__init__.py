"""bulletin.html: an issued outlook on one page, for readers who are not forecasters."""
