"""An MCA or a CCA in words."""
