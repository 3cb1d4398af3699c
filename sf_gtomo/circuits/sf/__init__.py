"""Strawberry Fields' programs and operations, to and from plain circuits."""
