"""From the segments that files hold to one record: its time, its sites and its seasons."""
