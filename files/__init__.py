"""Scenario folders and downloads in; tables and the report out."""
