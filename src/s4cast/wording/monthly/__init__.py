"""What both monthly models say."""
