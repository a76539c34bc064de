"""Solvers that several families of methods share: L-BFGS, eigensolvers and coarsening."""
