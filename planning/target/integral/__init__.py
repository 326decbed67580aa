"""The volume integral equation for bodies in a layered earth, by Galerkin's method."""
