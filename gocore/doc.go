// Package gocore estimates, averages and compares symmetric positive definite
// (SPD) matrices, after Cheng and Weber, "Structured Regularization for
// Constrained Optimization on the SPD Manifold".
//
// Functions check their input, never change it, and are safe for concurrent use.
// Results are bit-identical for any number of threads. A cancelled context ends
// a call with the context's error; every other failure is an [*Error].
//
// A function whose name ends in Batch works on a [Stack] and writes to memory
// that the caller owns. Where it pairs two stacks, these hold blocks×na and
// blocks×nb matrices, and result (s·na+i)·nb+j comes from matrices i and j of
// block s. So one block gives all pairs, and as many blocks as matrices give
// the pairs in order.
package gocore
