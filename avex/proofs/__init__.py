"""What can be decided with certainty about a real problem: certificates, and the search of all orthants."""
