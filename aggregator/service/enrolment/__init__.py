"""Enrolment: the homes that belong to the site, their cohorts and their logins."""
