"""TELM with its error measured by simulation. It stands above both."""
