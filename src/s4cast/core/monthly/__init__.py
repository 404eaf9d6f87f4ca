"""What the two monthly models share: runs of months, running means and scores."""
