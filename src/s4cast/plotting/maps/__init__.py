"""Maps: views of sites, outlines, and the layout of panels."""
