"""What moved the advice between two assessments of one stock."""
