"""Regions: countries, or the polygons of a user's file.

Most of these modules import the geometry libraries, so they are imported only when a study has a region.
"""
