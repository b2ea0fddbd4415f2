"""Partnerships fitted to a survey, and the check of any partnerships against one."""
