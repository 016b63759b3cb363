"""Derivatives of a solution. Away from kinks the problem is linear, so they are solves with its Jacobian."""
