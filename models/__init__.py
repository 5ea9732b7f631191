"""Published structures as plain OpenSeesPy scripts, each with its study file."""
