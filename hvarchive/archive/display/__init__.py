"""Showing members to people: their designs as columns, and tables and plots for notebooks."""
