"""Checks of stations and plain series, against their own record and their neighbours."""
